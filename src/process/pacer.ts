import { setImmediate } from "node:timers";

const SLICE_MS = 2;

/**
 * Processes wake each other through promises, which would never let timers and I/O in. So once they
 * have had a slice of time, the next to wake waits for a turn of the event loop.
 */
class Pacer {
  #sliceStart = 0;
  #waiting: (() => void)[] = [];

  /** Whether the slice is used up, so that a process must wake through `later`. */
  get mustYield(): boolean {
    // Date is the cheapest clock, and if it jumps a slice merely ends early.
    return this.#waiting.length > 0 || Math.abs(Date.now() - this.#sliceStart) > SLICE_MS;
  }

  /** Whether no process waits for the next slice. */
  get isIdle(): boolean {
    return this.#waiting.length === 0;
  }

  /** Calls `wake` at the start of the next slice. */
  later(wake: () => void): void {
    if (this.#waiting.push(wake) === 1) setImmediate(this.#nextSlice);
  }

  readonly #nextSlice = (): void => {
    const waiting = this.#waiting;
    this.#waiting = [];
    this.#sliceStart = Date.now();
    for (const wake of waiting) wake();
  };
}

/** The pacer of this isolate, which all its schedulers share since they share its event loop. */
export const pacer: Pacer = new Pacer();
