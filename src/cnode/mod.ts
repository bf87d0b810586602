/**
 * Writes a C node as a script: one loop that receives whatever is sent to the node, as with libei.
 *
 * ```ts
 * import { startCNode } from "@beamlet/node/cnode";
 *
 * await using cnode = await startCNode({ name: "c1@127.0.0.1", cookie: "secret", epmd: false });
 * const envelope = await cnode.receive({ timeout: 100 });
 * if (envelope?.type === "reg_send") cnode.send(envelope.from, envelope.message);
 * ```
 *
 * @module
 */

import "../platform/supported.ts";

export { startCNode } from "./start.ts";
export type {
  CNode,
  CNodeOptions,
  Envelope,
  IncomingCall,
  NodeAddress,
  PendingRpc,
  Recipient,
} from "./types.ts";
