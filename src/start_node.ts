// The entry point. It stands above `cluster`, so that `node` need not know `global` and `pg`.

import { startGlobal } from "./cluster/global/service.ts";
import { pubSubServer } from "./cluster/pg/pubsub_server.ts";
import { scopeServer } from "./cluster/pg/scope.ts";
import { pgService } from "./cluster/pg/service.ts";
import type { NodeOptions } from "./node/options/options.ts";
import { type Service, startNodeWith } from "./node/start.ts";
import type { Node } from "./node/types.ts";

// What other nodes expect of a member of their cluster.
const SERVICES: Service[] = [
  startGlobal,
  pgService({ scope: scopeServer, pubsub: pubSubServer }),
];

/**
 * Starts a node. It keeps the program alive until it is closed.
 *
 * ```ts
 * import { startNode } from "@beamlet/node";
 * import assert from "node:assert/strict";
 *
 * await using node = await startNode({ name: "js@127.0.0.1", cookie: "secret", epmd: false });
 * node.expose("math", { add: (a: number, b: number) => a + b });
 * assert.equal(await node.rpc(node.name, "math", "add", [1, 2]), 3);
 * ```
 *
 * @throws If an option is bad, the name or the port is taken, or a Deno permission is missing.
 */
export function startNode(options: NodeOptions): Promise<Node> {
  return startNodeWith(options, SERVICES);
}
