// How late and how busy this isolate's event loop is. The delay is how late a timer fires, and that
// timer runs only while someone keeps asking, so that it never wakes an isolate that nobody watches.

import { performance } from "node:perf_hooks";
import process from "node:process";
import { clearTimeout, setTimeout } from "node:timers";
import { runIn } from "../scope.ts";

const PERIOD = 50;
const RECENT = 1000;
/** How long the timer runs on after a question. Prometheus too gives a series up after this long. */
const LINGER = 5 * 60_000;

class EventLoop {
  #timer: ReturnType<typeof setTimeout> | undefined;
  #due = 0;
  #asked = 0;
  #delays: { at: number; delay: number }[] = [];
  #busy = 0;

  /** Measures the delay from now on, until nobody has called this for five minutes. */
  watch(): void {
    this.#asked = performance.now();
    if (this.#timer === undefined) runIn(undefined, () => this.#arm(this.#asked));
  }

  /** The longest delay that has ended within the last second, in milliseconds. 0 while unwatched. */
  get delay(): number {
    if (this.#timer === undefined) return 0;
    // A question that has waited for a blocked loop may be served before the timer that also has.
    if (performance.now() > this.#due) this.#sample();
    return Math.max(0, ...this.#delays.map(({ delay }) => delay));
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
    this.#delays = this.#delays.filter(({ at }) => now - at < RECENT);
    this.#delays.push({ at: now, delay: Math.max(0, now - this.#due) });
    // By when it was due, so that a block of any length is still there for the next question.
    if (this.#due - this.#asked < LINGER) runIn(undefined, () => this.#arm(now));
  }
}

/** The event loop of this isolate, which all its schedulers share. */
export const eventLoop: EventLoop = new EventLoop();
