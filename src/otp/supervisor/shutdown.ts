// How a parent stops its children: the exit signal `shutdown`, a wait, and then `kill`.

import { ATOMS } from "../../process/atoms.ts";
import type { Process } from "../../process/types.ts";
import { type Pid, type Ref, type Term, TermMap, Tuple } from "../../term/mod.ts";

// A group in an endless loop never reports a kill, and must not hold up the whole tree.
const KILL_TIME = 5000;

/**
 * Stops children together, for a parent that traps exits. Gives the reason of each, or undefined
 * for one whose group did not confirm the kill.
 */
export async function shutDown(
  self: Process,
  pids: readonly Pid[],
  shutdown: number | "brutal_kill",
): Promise<(Term | undefined)[]> {
  const reasons = new TermMap<Term>();
  // A child may have unlinked itself, so only a monitor is sure to tell of its end.
  const monitors = new TermMap<Pid>(pids.map((pid) => [self.monitor(pid), pid] as const));
  const ours = new TermMap(pids.map((pid) => [pid, true] as const));
  const concernsUs = (message: Term): boolean => {
    if (!(message instanceof Tuple)) return false;
    const { 0: tag, 1: key, length } = message.elements;
    return tag === ATOMS.DOWN
      ? length === 5 && monitors.has(key)
      : tag === ATOMS.EXIT && length === 3 && ours.has(key);
  };
  const signal = async (reason: Term, time: number): Promise<void> => {
    for (const pid of [...monitors.values()]) self.exit(pid, reason);
    const deadline = performance.now() + time;
    while (monitors.size > 0) {
      const timeout = Math.max(0, deadline - performance.now());
      const message = await self.receive<Tuple>(concernsUs, { timeout });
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
  if (shutdown !== "brutal_kill") await signal(ATOMS.shutdown, shutdown);
  await signal(ATOMS.kill, KILL_TIME);
  for (const [ref, pid] of monitors) {
    self.demonitor(ref as Ref, { flush: true });
    self.unlink(pid);
  }
  return pids.map((pid) => reasons.get(pid));
}
