// How supervisors, pools and the node stop their children: the exit signal `shutdown`, a wait, and
// then `kill`.

import { IdMap } from "../protocol/id_map.ts";
import { fieldsOf } from "../term/internal.ts";
import { Pid, type Term } from "../term/mod.ts";
import { ATOMS } from "./atoms.ts";
import type { Proc } from "./process.ts";
import { Self } from "./self.ts";
import { Listening } from "./signals/monitors.ts";
import type { Process } from "./types.ts";
import { checkWait, Wait } from "./wait/wait.ts";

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
  /** Why a child had ended before. By default the mailbox is searched for its `EXIT`. */
  exitOf?(pid: Pid): Term | undefined;
}

/** A monitor that calls back, so that its cost does not depend on how many messages wait. */
class ChildMonitor extends Listening {
  constructor(owner: Proc, readonly pid: Pid, readonly onDown: (reason: Term) => void) {
    super(owner);
  }

  down(reason: Term): void {
    this.release();
    this.onDown(reason);
  }
}

class Pause extends Wait<void> {
  override onTimeout(): void {
    this.resolve();
  }
}

function exitsInMailbox({ mailbox }: Proc): IdMap<Pid, Term> {
  const exits = new IdMap<Pid, Term>();
  for (const message of mailbox.peek(Infinity)) {
    const [tag, pid, reason] = fieldsOf(message, 3);
    if (tag === ATOMS.EXIT && pid instanceof Pid) exits.set(pid, reason);
  }
  return exits;
}

/**
 * Stops children together. If they are linked to `self`, it must trap exits. Gives the reason of
 * each, or undefined for one whose group did not confirm the kill.
 */
export async function shutDown(
  self: Process,
  pids: readonly Pid[],
  shutdown: number | "brutal_kill",
  { killTimeout = 5000, ask = (pid) => self.exit(pid, ATOMS.shutdown), exitOf }: ShutdownOptions =
    {},
): Promise<(Term | undefined)[]> {
  const process = Self.processOf(self);
  checkWait(process, "a shutdown", undefined);
  const reasons: (Term | undefined)[] = pids.map(() => undefined);
  let running = pids.length;
  let pause: Pause | undefined;
  // A child may have unlinked itself, so only a monitor is sure to tell of its end.
  const monitors = pids.map((pid, i) =>
    new ChildMonitor(process, pid, (reason) => {
      reasons[i] = reason;
      self.unlink(pid);
      if (--running === 0) pause?.resolve();
    })
  );
  for (const { watch, pid } of monitors) watch.monitor(process.scheduler.resolve(pid));
  const signalAndWait = async (signal: (pid: Pid) => void, time: number): Promise<void> => {
    for (const { held, pid } of monitors) if (held) signal(pid);
    checkWait(process, "a shutdown", undefined);
    pause = new Pause(process, time, undefined);
    if (running === 0) pause.resolve();
    await pause.promise;
  };
  if (shutdown !== "brutal_kill") await signalAndWait(ask, shutdown);
  if (running > 0) await signalAndWait((pid) => self.exit(pid, ATOMS.kill), killTimeout);
  for (const monitor of monitors) if (monitor.release()) self.unlink(monitor.pid);
  // The link knows why a child ended that was gone before the monitor was made.
  let exits: IdMap<Pid, Term> | undefined;
  exitOf ??= (pid) => (exits ??= exitsInMailbox(process)).get(pid);
  return reasons.map((reason, i) => {
    const earlier = reason === ATOMS.noproc ? exitOf(pids[i]) : undefined;
    return earlier === undefined ? reason : earlier;
  });
}
