// How supervisors, pools and the node stop their children: the exit signal `shutdown`, a wait, and
// then `kill`.

import { clock } from "../base/clock.ts";
import { fieldsOf } from "../term/internal.ts";
import { type Pid, type Ref, type Term, TermMap, type Tuple } from "../term/mod.ts";
import { ATOMS } from "./atoms.ts";
import type { Process } from "./types.ts";

/**
 * The processes that take as long to stop as their own children need, so that a closing node sets
 * them no limit. A process adds itself before it is ready, which is when its starter is told.
 */
export const SUPERVISING: WeakSet<Process> = new WeakSet();

/** Options of `shutDown`. */
export interface ShutdownOptions {
  /** How long a kill may take, 5000 ms by default. A group in an endless loop never reports one. */
  killTimeout?: number;
  /** Sends `shutdown`, for a caller that is not the children's parent. */
  ask?(pid: Pid): void;
}

/**
 * Stops children together. If they are linked to `self`, it must trap exits. Gives the reason of
 * each, or undefined for one whose group did not confirm the kill.
 */
export async function shutDown(
  self: Process,
  pids: readonly Pid[],
  shutdown: number | "brutal_kill",
  { killTimeout = 5000, ask = (pid) => self.exit(pid, ATOMS.shutdown) }: ShutdownOptions = {},
): Promise<(Term | undefined)[]> {
  const reasons = new TermMap<Term>();
  // A child may have unlinked itself, so only a monitor is sure to tell of its end.
  const monitors = new TermMap<Pid>(pids.map((pid) => [self.monitor(pid), pid] as const));
  const children = new TermMap(pids.map((pid) => [pid, true] as const));
  const isEndOfChild = (message: Term): boolean => {
    const [down, exit] = [fieldsOf(message, 5), fieldsOf(message, 3)];
    if (down[0] === ATOMS.DOWN) return monitors.has(down[1]);
    return exit[0] === ATOMS.EXIT && children.has(exit[1]);
  };
  const signalAndWait = async (signal: (pid: Pid) => void, time: number): Promise<void> => {
    for (const pid of [...monitors.values()]) signal(pid);
    const deadline = clock.now() + time;
    while (monitors.size > 0) {
      const timeout = Math.max(0, deadline - clock.now());
      const message = await self.receive<Tuple>(isEndOfChild, { timeout });
      if (message === undefined) return;
      const [tag, key, exitReason, pid, downReason] = message.elements as Term[];
      // The link knows why a child ended that was gone before the monitor was made.
      if (tag === ATOMS.EXIT) reasons.set(key, exitReason);
      else {
        monitors.delete(key);
        self.unlink(pid as Pid);
        if (!reasons.has(pid)) reasons.set(pid, downReason);
      }
    }
  };
  if (shutdown !== "brutal_kill") await signalAndWait(ask, shutdown);
  await signalAndWait((pid) => self.exit(pid, ATOMS.kill), killTimeout);
  for (const [ref, pid] of monitors) {
    self.demonitor(ref as Ref, { flush: true });
    self.unlink(pid);
  }
  return pids.map((pid) => reasons.get(pid));
}
