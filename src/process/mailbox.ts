// A process's mailbox, with plain and selective receive.

import { Queue } from "../base/queue.ts";
import { MATCH, NO_MATCH } from "../term/internal.ts";
import type { Matcher, Term } from "../term/mod.ts";
import { pacer } from "./pacer.ts";
import { runIn } from "./scope.ts";
import type { WaitOptions } from "./types.ts";
import type { Owner } from "./wait/resource.ts";
import { Wait } from "./wait/wait.ts";

/** Chooses messages in a selective receive. */
export type Match = ((message: Term) => boolean) | Matcher<unknown>;

/** What a receive gives for a message, or `NO_MATCH`. */
function select(match: Match | undefined, message: Term): unknown {
  if (match === undefined) return message;
  if (typeof match !== "function") return match[MATCH](message);
  return match(message) ? message : NO_MATCH;
}

class Receive extends Wait<unknown> {
  nextReceive: Receive | undefined = undefined;

  constructor(
    owner: Owner,
    readonly mailbox: Mailbox,
    readonly match: Match | undefined,
    options: WaitOptions | undefined,
  ) {
    super(owner, options?.timeout ?? Infinity, options?.signal);
  }

  override onTimeout(): void {
    this.resolve(undefined);
  }

  protected override released(): void {
    super.released();
    this.mailbox.forget(this);
  }
}

/** A process's messages, and the receives that wait for one. */
export class Mailbox {
  /** How many messages it has taken in. */
  count = 0;
  /** About how many bytes wait. */
  bytes = 0;
  /** Hears of each message that is taken, while the mailbox is congested. */
  listener: { shrank(): void } | undefined = undefined;
  #messages: Queue<Term> | undefined;
  // A process can have several receives pending, and the oldest has the first pick.
  #receives: Receive | undefined;

  /** How many messages wait. */
  get length(): number {
    return this.#messages?.length ?? 0;
  }

  /** Whether a receive waits, and so wants none of the messages that are there. */
  get isReceiving(): boolean {
    return this.#receives !== undefined;
  }

  /** Gives a message to a receive that wants it, or keeps it if `cap` leaves room. */
  put(message: Term, cap?: { limit: number; overflow(message: Term): void }): void {
    for (let receive = this.#receives; receive !== undefined; receive = receive.nextReceive) {
      let value: unknown;
      try {
        // A matcher is the receiver's code, though it runs when another process sends.
        const { owner, match } = receive;
        value = match ? runIn(owner, () => select(match, message)) : message;
      } catch (error) {
        receive.reject(error);
        continue;
      }
      if (value === NO_MATCH || !receive.held) continue;
      this.count++;
      return receive.resolve(value);
    }
    if (cap !== undefined && this.length >= cap.limit) return cap.overflow(message);
    this.count++;
    (this.#messages ??= new Queue()).push(message);
  }

  /** Removes the oldest message that matches, and gives what a receive would, or `NO_MATCH`. */
  take(match: Match | undefined): unknown {
    const messages = this.#messages;
    if (messages === undefined) return NO_MATCH;
    for (let index = 0; index < messages.length; index++) {
      const value = select(match, messages.at(index));
      if (value === NO_MATCH) continue;
      // Each counts for the mean, which spares keeping a size for every message.
      this.bytes -= Math.floor(this.bytes / messages.length);
      messages.take(index);
      this.listener?.shrank();
      return value;
    }
    return NO_MATCH;
  }

  /** Takes a message, now or when it comes. */
  receive(
    owner: Owner,
    match: Match | undefined,
    options: WaitOptions | undefined,
  ): Promise<unknown> {
    const taken = this.take(match);
    const settled = taken !== NO_MATCH || options?.timeout === 0;
    const message = taken === NO_MATCH ? undefined : taken;
    if (settled && !pacer.mustYield) return Promise.resolve(message);
    const receive = new Receive(owner, this, match, options);
    if (settled) receive.resolve(message);
    else if (this.#receives === undefined) this.#receives = receive;
    else {
      let last = this.#receives;
      while (last.nextReceive !== undefined) last = last.nextReceive;
      last.nextReceive = receive;
    }
    return receive.promise;
  }

  /** Takes a receive that has ended out of the line. */
  forget(receive: Receive): void {
    if (this.#receives === receive) return void (this.#receives = receive.nextReceive);
    let before = this.#receives;
    while (before !== undefined && before.nextReceive !== receive) before = before.nextReceive;
    if (before !== undefined) before.nextReceive = receive.nextReceive;
  }

  /** Drops the messages of a process that has exited. */
  clear(): void {
    this.#messages = undefined;
  }
}
