import { SHUTDOWN_TIME } from "../../base/deadline.ts";
import type { Scheduler } from "../../process/scheduler.ts";
import type { Pid } from "../../term/mod.ts";
import type { HostedGroup } from "../group.ts";

const BEAT = 100;
// A stall of this isolate, in which no answer could be heard, counts for no more than this.
const LONGEST_BEAT = 1000;

/** Tells whether a worker is stuck, which it is once it has not answered for the shutdown time. */
export class Pulse {
  readonly #timer: ReturnType<typeof setInterval>;

  /** Calls `stuck` at every beat for as long as `ask` goes unanswered past that time. */
  constructor(ask: () => Promise<unknown>, stuck: () => void) {
    let silent: number | undefined;
    let last = 0;
    const beat = (): void => {
      const now = performance.now();
      if (silent === undefined) {
        silent = 0;
        ask().then(() => silent = undefined);
      } else if ((silent += Math.min(now - last, LONGEST_BEAT)) >= SHUTDOWN_TIME) stuck();
      last = now;
    };
    this.#timer = setInterval(beat, BEAT);
    beat();
  }

  /** Stops asking. */
  stop(): void {
    clearInterval(this.#timer);
  }
}

/**
 * Watches the groups of a node that closes, so that it waits for those that are stuck once and at
 * the same time, and not again for each of their processes. A stuck group is killed only when the
 * time of one of those is up, since a supervisor may have given a child there longer.
 */
export class StuckGroups {
  readonly #scheduler: Scheduler;
  readonly #pulses: Pulse[] = [];
  readonly #doomed = new Set<{ isolate: number }>();
  #allDoomed = false;

  constructor(scheduler: Scheduler, groups: Iterable<HostedGroup>) {
    this.#scheduler = scheduler;
    scheduler.killObservers.add((pid) => this.doom(pid));
    for (const group of groups) {
      const { worker } = group;
      if (worker === undefined) continue;
      const stuck = (): void => {
        const doomed = this.#doomed.values().some((one) => one.isolate === worker.address.isolate);
        if ((doomed || this.#allDoomed) && group.worker === worker) group.kill();
      };
      this.#pulses.push(new Pulse(() => worker.api.ping(), stuck));
    }
  }

  /** Kills the group of a process if it is stuck at any time before that process has ended. */
  doom(pid: Pid): void {
    if (pid.node !== this.#scheduler.node || pid.serial === this.#scheduler.id) return;
    this.#scheduler.spawn(async ({ self }) => {
      const doomed = { isolate: pid.serial };
      this.#doomed.add(doomed);
      self.monitor(pid);
      await self.receive();
      this.#doomed.delete(doomed);
    });
  }

  /** Kills every group that is stuck, until `closing` resolves. Then it stops watching. */
  async doomAll(closing: Promise<unknown>): Promise<void> {
    this.#allDoomed = true;
    await closing;
    for (const pulse of this.#pulses) pulse.stop();
  }
}
