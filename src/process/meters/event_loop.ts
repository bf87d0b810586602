// How late and how busy this isolate's event loop is. The delay is how late a timer fires, and that
// timer runs only while someone keeps asking, so that it never wakes an isolate that nobody watches.

import { performance } from "node:perf_hooks";
import process from "node:process";
import { clearTimeout, setTimeout } from "node:timers";
import { runIn } from "../scope.ts";

const PERIOD = 50;
const REMEMBERED = 60_000;
/** How long the timer runs on after a question. Prometheus too gives a series up after this long. */
const LINGER = 5 * 60_000;

class EventLoop {
  #timer: ReturnType<typeof setTimeout> | undefined;
  #due = 0;
  #asked = 0;
  // Oldest first, and each shorter than the one before, since no question needs the others.
  #delays: { at: number; delay: number }[] = [];
  #busy = 0;

  /** Measures the delay from now on, until nobody has called this for five minutes. */
  watch(): void {
    this.#asked = performance.now();
    if (this.#timer === undefined) runIn(undefined, () => this.#arm(this.#asked));
  }

  /** The longest delay that has ended `within` the last milliseconds, a minute at most. */
  longestDelay(within = REMEMBERED): number {
    if (this.#timer === undefined) return 0;
    // A question that has waited for a blocked loop may be served before the timer that also has.
    const now = performance.now();
    if (now > this.#due) this.#sample();
    return this.#delays.find(({ at }) => now - at < within)?.delay ?? 0;
  }

  /** The longest delay that has ended within the last second. It is 0 while nobody watches. */
  get delay(): number {
    return this.longestDelay(1000);
  }

  /**
   * The milliseconds that this isolate has been at work, which never fall. They are its thread's
   * processor time, since Deno does not measure the time that the loop is active.
   */
  get busyTime(): number {
    const used = process.threadCpuUsage?.();
    const now = used ? (used.user + used.system) / 1000 : performance.eventLoopUtilization().active;
    return this.#busy = Math.max(this.#busy, now);
  }

  #arm(now: number): void {
    this.#due = now + PERIOD;
    this.#timer = setTimeout(() => this.#sample(), PERIOD).unref();
  }

  #sample(): void {
    const now = performance.now();
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const delay = Math.max(0, now - this.#due);
    this.#delays = this.#delays.filter((each) => now - each.at < REMEMBERED && each.delay > delay);
    this.#delays.push({ at: now, delay });
    // By when it was due, so that a block of any length is still there for the next question.
    if (this.#due - this.#asked < LINGER) runIn(undefined, () => this.#arm(now));
  }
}

/** The event loop of this isolate, which all its schedulers share. */
export const eventLoop: EventLoop = new EventLoop();
