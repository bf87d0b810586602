// Replaces the clock of this isolate (src/base/clock.ts). Workers and BEAMs keep their own.

import { setTimeout as delay } from "node:timers/promises";
import { clock, type Timer } from "../../src/base/clock.ts";

// After this long a stopped clock runs again, so that a test which waits in vain fails, not hangs.
const LONGEST_STOP = 20_000;

/**
 * Runs `work` with the time stopped, so that no timeout of a process passes while a busy machine
 * does what must come before it. The time first runs on for `after` milliseconds.
 */
export async function withClockStopped<T>(work: () => T | Promise<T>, after = 0): Promise<T> {
  const { now } = clock;
  const stop = now() + after;
  clock.now = () => now() < stop + LONGEST_STOP ? Math.min(now(), stop) : now();
  try {
    return await work();
  } finally {
    clock.now = now;
  }
}

/** While it is in use, time passes and new timers fire only when the test says so. */
export class ManualClock {
  readonly #real = { ...clock };
  readonly #timers = new Set<Timer & { due: number; period?: number; fire(): void }>();
  // A whole number, so that sums of delays are exact.
  #now = Math.ceil(clock.now());

  constructor() {
    clock.now = () => this.#now;
    clock.after = (time, fire) => this.#set(time, fire);
    clock.every = (period, fire) => this.#set(period, fire, period);
  }

  #set(time: number, fire: () => void, period?: number): Timer {
    const cancel = () => void this.#timers.delete(timer);
    const timer = { due: this.#now + time, period, fire, cancel };
    this.#timers.add(timer);
    return timer;
  }

  /** How many timers are due in exactly `time` milliseconds. */
  dueIn(time: number): number {
    return [...this.#timers].filter(({ due }) => due === this.#now + time).length;
  }

  /** Moves the time on, and fires the timers that fall due, in order. */
  advance(time: number): void {
    const end = this.#now + time;
    while (this.#fireNext(end));
    this.#now = end;
  }

  /** Waits for `work`, and meanwhile skips to each timer that is at most `longest` away. */
  async skipping<T>(longest: number, work: Promise<T>): Promise<T> {
    const settled = work.then(() => true, () => true);
    while (!await Promise.race([settled, delay(1)])) this.#fireNext(this.#now + longest);
    return await work;
  }

  #fireNext(latest: number): boolean {
    const [next] = [...this.#timers].sort((a, b) => a.due - b.due);
    if (!next || next.due > latest) return false;
    this.#now = Math.max(this.#now, next.due);
    if (next.period === undefined) next.cancel();
    else next.due += next.period;
    next.fire();
    return true;
  }

  /** Puts the real clock back, and hands it the timers that are still set. */
  [Symbol.dispose](): void {
    Object.assign(clock, this.#real);
    for (const timer of this.#timers) {
      const { due, period, fire } = timer;
      timer.cancel =
        (period ? clock.every(period, fire) : clock.after(due - this.#now, fire)).cancel;
    }
  }
}
