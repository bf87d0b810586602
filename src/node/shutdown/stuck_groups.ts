import { SHUTDOWN_TIME } from "../../base/deadline.ts";
import type { Scheduler } from "../../process/scheduler.ts";
import type { Pid } from "../../term/mod.ts";
import type { HostedGroup } from "../group.ts";

const INTERVAL = 100;
// A stall of this isolate, in which no answer could be heard, counts for no more than this.
const LONGEST_INTERVAL = 1000;

/** Tells whether a worker is stuck, which it is once it has not answered for the shutdown time. */
export class Watchdog {
  readonly #timer: ReturnType<typeof setInterval>;

  /** Calls `stuck` at every check for as long as `ask` goes unanswered past that time. */
  constructor(ask: () => Promise<unknown>, stuck: () => void) {
    let silent: number | undefined;
    let last = 0;
    const check = (): void => {
      const now = performance.now();
      if (silent === undefined) {
        silent = 0;
        ask().then(() => silent = undefined);
      } else if ((silent += Math.min(now - last, LONGEST_INTERVAL)) >= SHUTDOWN_TIME) stuck();
      last = now;
    };
    this.#timer = setInterval(check, INTERVAL);
    check();
  }

  /** Stops asking. */
  stop(): void {
    clearInterval(this.#timer);
  }
}

/**
 * Watches the groups of a node that closes, so that it waits for those that are stuck once and at
 * the same time, and not again for each of their processes. A stuck group is killed only when the
 * time of one of its processes is up, since a supervisor may have given a child there longer.
 */
export class StuckGroups {
  readonly #scheduler: Scheduler;
  readonly #watchdogs: Watchdog[] = [];
  readonly #stopping = new Set<{ isolate: number }>();
  #killsAll = false;

  constructor(scheduler: Scheduler, groups: Iterable<HostedGroup>) {
    this.#scheduler = scheduler;
    scheduler.killObservers.add((pid) => this.killIfStuck(pid));
    for (const group of groups) {
      const { worker } = group;
      if (worker === undefined) continue;
      const stuck = (): void => {
        const awaited = this.#stopping.values().some((one) =>
          one.isolate === worker.address.isolate
        );
        if ((awaited || this.#killsAll) && group.worker === worker) group.kill();
      };
      this.#watchdogs.push(new Watchdog(() => worker.api.ping(), stuck));
    }
  }

  /** Kills the group of a process if it is stuck at any time before that process has ended. */
  killIfStuck(pid: Pid): void {
    if (pid.node !== this.#scheduler.node || pid.serial === this.#scheduler.id) return;
    this.#scheduler.spawn(async ({ self }) => {
      const stopping = { isolate: pid.serial };
      this.#stopping.add(stopping);
      self.monitor(pid);
      await self.receive();
      this.#stopping.delete(stopping);
    });
  }

  /** Kills every group that is stuck, until `closing` resolves. Then it stops watching. */
  async killStuckUntil(closing: Promise<unknown>): Promise<void> {
    this.#killsAll = true;
    await closing;
    for (const watchdog of this.#watchdogs) watchdog.stop();
  }
}
