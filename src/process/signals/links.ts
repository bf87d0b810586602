// A process's own side of its links. `signals.ts` has what the other side's signals do.
//
// Links follow OTP's unlink-id protocol: a link is active, or is being undone under an id until the
// other side acknowledges that id. So a link and an unlink that cross cannot leave half a link.

import { Kind } from "../../protocol/signal.ts";
import { equals, type Pid, type Term } from "../../term/mod.ts";
import type { Proc } from "../process.ts";

/** The state of a link that is not being undone. Any other is the id of the unlink. */
export const ACTIVE = 0;

/** Links a process to a pid, unless it is linked already. */
export function link(process: Proc, to: Pid): void {
  const { scheduler, pid: from, id } = process;
  if (!process.alive || process.links?.get(to) === ACTIVE || equals(to, from)) return;
  const peer = scheduler.peerOf(to);
  process.addLink(to, peer);
  scheduler.post({ kind: Kind.link, from, to, ref: undefined, body: undefined }, id, peer);
}

/** Begins to undo a link, if there is one. */
export function unlink({ scheduler, pid: from, id, links }: Proc, to: Pid): void {
  if (links?.get(to) !== ACTIVE) return;
  const body = scheduler.makeUnlinkId();
  links.set(to, body);
  scheduler.post({ kind: Kind.unlink, from, to, ref: undefined, body }, id, scheduler.peerOf(to));
}

/** Sends the exit signals of a process that has ended, over the links that it had. */
export function exitLinks(process: Proc, links: NonNullable<Proc["links"]>, body: Term): void {
  const { scheduler, pid: from, id } = process;
  for (const [to, state] of links.entries()) {
    // A link to a node that has just been lost must not dial it again.
    if (state !== ACTIVE || (to.node !== from.node && !scheduler.peers.has(to.node))) continue;
    scheduler.post({ kind: Kind.exit, from, to, ref: undefined, body }, id, scheduler.peerOf(to));
  }
}
