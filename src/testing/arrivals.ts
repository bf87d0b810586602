import { checkInteger, checkOptions } from "../base/check.ts";
import { within } from "../base/deadline.ts";
import type { StoppedClock } from "./clock.ts";

/** Bounds an expectation. */
export interface ExpectOptions {
  /** How long to wait once every process waits, in milliseconds of real time. */
  timeout?: number;
}

/** How long an expectation waits by default. */
export const EXPECT_TIME = 1000;

/** The timeout of an expectation. */
export function timeoutOf(what: string, options: ExpectOptions, otherwise: number): number {
  checkOptions(what, options, ["timeout"]);
  checkInteger("timeout", options.timeout, 0);
  return options.timeout ?? otherwise;
}

/** What has happened, and the test has yet to expect: a probe's messages, or a node's crashes. */
export class Arrivals<T> {
  /** The oldest is first. */
  readonly items: T[] = [];
  #arrived = Promise.withResolvers<true>();

  constructor(readonly clock: StoppedClock) {}

  /** Notes one. */
  add(item: T): void {
    this.items.push(item);
    this.#arrived.resolve(true);
    this.#arrived = Promise.withResolvers();
  }

  /** Waits until there is one, or the timeout passes. Gives whether there is. */
  async wait(timeout: number): Promise<boolean> {
    await this.clock.settle();
    const { closing } = this.clock;
    while (this.items.length === 0 && timeout > 0) {
      closing.throwIfAborted();
      if (!await within(this.#arrived.promise, timeout, closing)) break;
    }
    return this.items.length > 0;
  }
}
