// A process's mailbox, with plain and selective receive.

import { LinkedList } from "../../base/linked_list.ts";
import { MATCH, NO_MATCH } from "../../term/internal.ts";
import { encodedSize, type Matcher, type Term } from "../../term/mod.ts";
import { pacer } from "../pacer.ts";
import { runIn } from "../scope.ts";
import type { WaitOptions } from "../types.ts";
import type { Owner } from "../wait/resource.ts";
import { Wait } from "../wait/wait.ts";
import { MessageQueue, type Segment } from "./message_queue.ts";
import { ReceiveIndex } from "./receive_index.ts";

// So few pending receives are quicker to try than to index.
const MOST_UNINDEXED = 16;
let turns = 0;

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
  /** The list that it is in, and its turn among the receives of an index. */
  list: LinkedList<Receive> | undefined = undefined;
  turn = 0;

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
  // While there is an index every new one goes there, so those in `#first` are older.
  #first: LinkedList<Receive> | undefined;
  #pending = 0;
  #index: ReceiveIndex<Receive> | undefined;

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
    return this.#pending > 0;
  }

  /**
   * Gives a message to a receive that wants it, or keeps it if `cap` leaves room. Without a `size`,
   * one that is kept is measured.
   */
  put(message: Term, size?: number, cap?: { limit: number; overflow(message: Term): void }): void {
    for (let receive = this.#first?.oldest; receive !== undefined; receive = receive.newer) {
      if (this.#offer(receive, message)) return;
    }
    if (this.#index !== undefined && this.#offerIndexed(this.#index, message)) return;
    if (this.#closed) return;
    if (cap !== undefined && this.length >= cap.limit) return cap.overflow(message);
    this.count++;
    (this.#queue ??= new MessageQueue()).push(
      message,
      size ?? encodedSize(message),
      this.holdsTerms,
    );
  }

  #offer(receive: Receive, message: Term): boolean {
    if (receive.searching !== undefined || !receive.held) return false;
    let value: unknown;
    try {
      value = receive.select(message);
    } catch (error) {
      receive.reject(error);
      return false;
    }
    if (value === NO_MATCH || !receive.held) return false;
    this.count++;
    receive.resolve(value);
    return true;
  }

  #offerIndexed(index: ReceiveIndex<Receive>, message: Term): boolean {
    const heads = index.candidates(message);
    while (heads.length > 0) {
      let at = 0;
      for (let i = 1; i < heads.length; i++) if (heads[i].turn < heads[at].turn) at = i;
      if (this.#offer(heads[at], message)) return true;
      const { newer } = heads[at];
      if (newer === undefined) heads.splice(at, 1);
      else heads[at] = newer;
    }
    return false;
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
    if (++this.#pending > MOST_UNINDEXED) this.#index ??= new ReceiveIndex();
    receive.list = this.#index?.listFor(match) ?? (this.#first ??= new LinkedList());
    receive.list.add(receive);
    receive.turn = this.#index ? ++turns : 0;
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

  /** Forgets a receive that has ended. */
  forget(receive: Receive): void {
    receive.list!.remove(receive);
    if (--this.#pending === 0) this.#index = undefined;
  }

  /** Drops the messages of a process that has exited. */
  close(): void {
    this.#closed = true;
    this.#queue?.clear();
    this.#queue = undefined;
  }
}
