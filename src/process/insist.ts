import { Kind, type Signal } from "../dist/signal.ts";
import type { Pid } from "../term/mod.ts";
import type { Proc } from "./process.ts";
import type { Process } from "./types.ts";

/**
 * Sends a message even past `limits.queuedBytes`, as a `DOWN` goes. It is for protocols that send
 * little, or bound it themselves, and can lose nothing. It still throws for what is no term, or is
 * too large.
 */
export function insist(self: Process, to: Pid, body: unknown): void {
  const { alive, scheduler, id, pid: from } = self as Proc;
  if (!alive) return;
  const signal = { kind: Kind.message, from, to, ref: undefined, body };
  const peer = scheduler.peerOf(to);
  if (peer === undefined) scheduler.post(signal as Signal, id, peer);
  else if (!scheduler.globals.hold(signal, id, peer, false)) peer.send(signal, id);
}
