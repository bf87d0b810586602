import { setImmediate as turn } from "node:timers/promises";
import { check } from "../base/check.ts";
import { type Clock, clock as realClock, type Timer } from "../base/clock.ts";
import { isAnyRunnable } from "../process/internal.ts";

/** The time of a test node. It stands still until the test advances it. */
export interface TestClock {
  /** The milliseconds that it has been advanced by. */
  now(): number;
  /**
   * Moves the time on by some milliseconds. Processes run until all of them wait: first, and again
   * after each moment at which timers fire. So `advance(0)` only lets them run.
   */
  advance(time: number): Promise<void>;
}

/** The clock of one scheduler, which has one timer set at a time. */
export class StoppedClock implements Clock, TestClock {
  #now = 0;
  #next: { due: number; fire(): void } | undefined;
  #advanced: Promise<void> = Promise.resolve();

  constructor(readonly closing: AbortSignal) {}

  now(): number {
    return this.#now;
  }

  after(delay: number, fire: () => void): Timer {
    const cancel = (): void => {
      soon?.cancel();
      this.#next = undefined;
    };
    const next = this.#next = { due: this.#now + delay, fire: () => (cancel(), fire()) };
    // A timeout of 0 is due already, so it needs no `advance`.
    const soon = delay === 0 ? realClock.after(0, next.fire) : undefined;
    return { cancel };
  }

  async advance(time: number): Promise<void> {
    const isWhole = Number.isSafeInteger(time) && time >= 0;
    check(isWhole, "The time of advance", "a whole number of milliseconds, 0 or more", time);
    // One after another, so that the time never goes back.
    await (this.#advanced = this.#advanced.then(() => this.#runTo(this.#now + time)));
  }

  async #runTo(end: number): Promise<void> {
    await this.settle();
    while (this.#next && this.#next.due <= end && !this.closing.aborted) {
      this.#now = this.#next.due;
      await this.settle();
    }
    this.closing.throwIfAborted();
    this.#now = end;
  }

  /** Lets the processes run, and fires what is due, until all of them wait or the node closes. */
  async settle(): Promise<void> {
    for (let quietTurns = 0; quietTurns < 2 && !this.closing.aborted;) {
      const due = this.#next && this.#next.due <= this.#now ? this.#next : undefined;
      due?.fire();
      await turn();
      quietTurns = due || isAnyRunnable() ? 0 : quietTurns + 1;
    }
  }
}
