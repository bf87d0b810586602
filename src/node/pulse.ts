import { SHUTDOWN_TIME } from "./deadline.ts";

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
