import { within } from "../base/deadline.ts";
import type { WaitOptions } from "../process/types.ts";
import { checkWaitOptions } from "../process/wait/wait.ts";
import type { StoppedClock } from "./clock.ts";

/** How long an expectation waits by default. */
export const EXPECT_TIME = 1000;

/** Checks the options of an expectation, and gives its timeout. */
export function timeoutOf(what: string, options: WaitOptions, otherwise: number): number {
  checkWaitOptions(what, options);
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
  async wait(timeout: number, signal: AbortSignal | undefined): Promise<boolean> {
    await this.clock.settle();
    const ended = AbortSignal.any([this.clock.closing, signal].filter((s) => s !== undefined));
    while (this.items.length === 0 && timeout > 0) {
      ended.throwIfAborted();
      if (!await within(this.#arrived.promise, timeout, ended)) break;
    }
    return this.items.length > 0;
  }
}
