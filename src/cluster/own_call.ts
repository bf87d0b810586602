// The calls that only a node's own processes may make of its services. The caller's pid proves nothing,
// since a peer can give any, and nor does the way that a message came, since `rex` passes messages on.
// So such a request is `{Secret, Request}`, with a secret that only the node's isolates have.

import { show } from "../base/check.ts";
import { HostedNode } from "../node/node.ts";
import { isProcess, nodeSecret } from "../process/internal.ts";
import type { Address, Process, Sender, WaitOptions } from "../process/types.ts";
import { fieldsOf } from "../term/internal.ts";
import { equals, type Term, tuple } from "../term/mod.ts";

function secretOf(sender: Sender): Uint8Array {
  if (isProcess(sender)) return nodeSecret(sender);
  if (sender instanceof HostedNode) return nodeSecret(HostedNode.selfOf(sender));
  throw new TypeError(`Cannot call for ${show(sender)}: give a node, or a process's self`);
}

/** Calls a service of the sender's node. */
export async function callOwn(
  sender: Sender,
  service: Address,
  request: unknown,
  options?: WaitOptions,
): Promise<Term> {
  return await sender.call(service, tuple(secretOf(sender), request), options);
}

/** The request in a call that `callOwn` made on this node, or undefined for any other. */
export function ownRequest(self: Process, call: Term | undefined): Term | undefined {
  const [secret, request] = fieldsOf(call, 2);
  return secret !== undefined && equals(secret, secretOf(self)) ? request : undefined;
}
