// A process's mailbox, with plain and selective receive.

import { MATCH, NO_MATCH } from "../../term/internal.ts";
import { encodedSize, type Matcher, type Term } from "../../term/mod.ts";
import { pacer } from "../pacer.ts";
import { runIn } from "../scope.ts";
import type { WaitOptions } from "../types.ts";
import type { Owner } from "../wait/resource.ts";
import { Wait } from "../wait/wait.ts";
import { MessageQueue, type Segment } from "./message_queue.ts";

/** Chooses messages in a selective receive. */
export type Match = ((message: Term) => boolean) | Matcher<unknown>;

/** What a receive gives for a message, or `NO_MATCH`. */
function select(match: Match | undefined, message: Term): unknown {
  if (match === undefined) return message;
  if (typeof match !== "function") return match[MATCH](message);
  return match(message) ? message : NO_MATCH;
}

class Receive extends Wait<unknown> {
  older: Receive | undefined = undefined;
  newer: Receive | undefined = undefined;
  /** The segment that it searches next, until it has seen every message that waits. */
  searching: Segment | undefined = undefined;
  timedOut = false;

  constructor(
    owner: Owner,
    readonly mailbox: Mailbox,
    readonly match: Match | undefined,
    options: WaitOptions | undefined,
  ) {
    super(owner, options?.timeout ?? Infinity, options?.signal);
  }

  /** What it gives for a message that has just come, or `NO_MATCH`. */
  select(message: Term): unknown {
    const { match } = this;
    // A match is the code of the receiver, and not of the sender whose turn this is.
    return match ? runIn(this.owner, () => select(match, message)) : message;
  }

  // As on a BEAM, a timeout counts only once the messages that wait have been searched.
  override onTimeout(): void {
    this.timedOut = true;
    if (this.searching === undefined) this.resolve(undefined);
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
  /** False for the mailbox of a C node, which holds envelopes. */
  holdsTerms = true;
  /** Hears of each message that is taken, while the mailbox is congested. */
  listener: { shrank(): void } | undefined = undefined;
  #queue: MessageQueue | undefined;
  #closed = false;
  // A process can have several receives pending, and the oldest has the first pick.
  #oldest: Receive | undefined;
  #newest: Receive | undefined;

  /** How many messages wait. */
  get length(): number {
    return this.#queue?.length ?? 0;
  }

  /** What those messages count for. */
  get bytes(): number {
    return this.#queue?.bytes ?? 0;
  }

  /** Whether a receive waits, and so has wanted none of the messages that are there. */
  get isReceiving(): boolean {
    return this.#oldest !== undefined;
  }

  /**
   * Gives a message to a receive that wants it, or keeps it if `cap` leaves room. Without a `size`,
   * one that is kept is measured.
   */
  put(message: Term, size?: number, cap?: { limit: number; overflow(message: Term): void }): void {
    for (let receive = this.#oldest; receive !== undefined; receive = receive.newer) {
      if (receive.searching !== undefined || !receive.held) continue;
      let value: unknown;
      try {
        value = receive.select(message);
      } catch (error) {
        receive.reject(error);
        continue;
      }
      if (value === NO_MATCH || !receive.held) continue;
      this.count++;
      return receive.resolve(value);
    }
    if (this.#closed) return;
    if (cap !== undefined && this.length >= cap.limit) return cap.overflow(message);
    this.count++;
    (this.#queue ??= new MessageQueue()).push(
      message,
      size ?? encodedSize(message),
      this.holdsTerms,
    );
  }

  #takeFrom(segment: Segment, match: Match | undefined): unknown {
    const value = this.#queue?.take(segment, match, select);
    if (value === NO_MATCH || this.#closed) return NO_MATCH;
    this.listener?.shrank();
    return value;
  }

  /** Removes the oldest message that matches, if there is one. */
  drop(match: Match): void {
    let segment = this.#queue?.first;
    while (segment && this.#takeFrom(segment, match) === NO_MATCH) segment = segment.next;
  }

  /** The oldest messages, up to `limit`. */
  peek(limit: number): Term[] {
    return this.#queue?.peek(limit) ?? [];
  }

  /** Takes a message, now or when it comes. */
  receive(
    owner: Owner,
    match: Match | undefined,
    options: WaitOptions | undefined,
  ): Promise<unknown> {
    let taken: unknown = NO_MATCH;
    let segment = this.length > 0 ? this.#queue!.first : undefined;
    while (segment !== undefined && (taken = this.#takeFrom(segment, match)) === NO_MATCH) {
      segment = segment.next;
      if (segment?.isEncoded) break;
    }
    if (this.#closed) return Promise.reject(owner.exitError);
    const settled = taken !== NO_MATCH || (options?.timeout === 0 && segment === undefined);
    const message = taken === NO_MATCH ? undefined : taken;
    if (settled && !pacer.mustYield) return Promise.resolve(message);
    const receive = new Receive(owner, this, match, options);
    receive.older = this.#newest;
    if (this.#newest === undefined) this.#oldest = receive;
    else this.#newest.newer = receive;
    this.#newest = receive;
    if (settled) receive.resolve(message);
    else if ((receive.searching = segment) !== undefined) this.#search(receive);
    return receive.promise;
  }

  // To decode a long backlog at once would hold the isolate for seconds, so it is done in slices.
  #search(receive: Receive): void {
    try {
      while (receive.held && receive.searching !== undefined) {
        const value = this.#takeFrom(receive.searching, receive.match);
        if (value !== NO_MATCH) return receive.resolve(value);
        receive.searching = receive.searching.next;
        if (!receive.searching?.isEncoded || !pacer.mustYield) continue;
        return pacer.later(() => runIn(receive.owner, () => this.#search(receive)));
      }
      if (receive.timedOut) receive.resolve(undefined);
    } catch (error) {
      receive.reject(error);
    }
  }

  /** Forgets a receive that has ended. It keeps its `newer`, since `put` may be at it. */
  forget({ older, newer }: Receive): void {
    if (older === undefined) this.#oldest = newer;
    else older.newer = newer;
    if (newer === undefined) this.#newest = older;
    else newer.older = older;
  }

  /** Drops the messages of a process that has exited. */
  close(): void {
    this.#closed = true;
    this.#queue?.clear();
    this.#queue = undefined;
  }
}
