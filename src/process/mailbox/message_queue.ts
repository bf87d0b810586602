// The messages that wait for one process, each with its size. A decoded term can take twenty times
// its encoded size, all of it on the JavaScript heap. So the queue is a list of segments, and once
// the isolate holds its share of decoded messages, each further segment is encoded when it is full,
// and decoded again when its messages are looked at.

import { Queue } from "../../base/queue.ts";
import { NO_BYTES } from "../../ring/channel.ts";
import { Decoder, Encoder, NO_MATCH, WIDEST_LIMITS } from "../../term/internal.ts";
import type { Term } from "../../term/mod.ts";

/** What a waiting message counts for besides its bytes, so that a flood of tiny ones counts too. */
export const OVERHEAD = 64;

const DECODED_PER_ISOLATE = 4 * 1024 * 1024;
const [SMALLEST_SEGMENT, LARGEST_SEGMENT] = [2 * 1024, 64 * 1024];

const encoder = new Encoder();
const decoder = new Decoder(WIDEST_LIMITS);
// The bytes of all the segments of this isolate that are not encoded.
let decodedBytes = 0;

/** Some messages in a row. One that has been removed keeps its `next`, for a search that is at it. */
export class Segment {
  /** Each message and then its size, or those terms encoded one after another. */
  items: Queue<Term> | Uint8Array = new Queue();
  bytes = 0;
  next: Segment | undefined = undefined;

  constructor(public previous: Segment | undefined) {}

  get isEncoded(): boolean {
    return this.items instanceof Uint8Array;
  }

  /** Its items, which are copies if it is encoded. */
  read(): Queue<Term> {
    const { items } = this;
    if (!(items instanceof Uint8Array)) return items;
    const decoded = new Queue<Term>();
    decoder.reset(items, 0, items.length, undefined, true);
    while (decoder.offset < items.length) decoded.push(decoder.term());
    decoder.reset(NO_BYTES, 0, 0);
    return decoded;
  }

  /** Replaces its items and its size. */
  hold(items: Queue<Term> | Uint8Array, bytes: number): void {
    if (!this.isEncoded) decodedBytes -= this.bytes;
    this.items = items;
    this.bytes = bytes;
    if (!this.isEncoded) decodedBytes += bytes;
  }
}

function encoded(items: Queue<Term>): Uint8Array {
  for (let index = 0; index < items.length; index++) encoder.term(items.at(index));
  // The encoder's own buffer has room to spare, which matters less than a copy of a large message.
  if (encoder.length > 16 * LARGEST_SEGMENT) return encoder.take();
  const bytes = encoder.bytes.slice(0, encoder.length);
  encoder.reset();
  return bytes;
}

/** A queue of messages, from which any may be taken. */
export class MessageQueue {
  length = 0;
  /** The sizes of the messages, each with `OVERHEAD`. */
  bytes = 0;
  first: Segment = new Segment(undefined);
  #last = this.first;

  /** Adds a message of `size` bytes. Only a queue that holds nothing but terms `mayEncode`. */
  push(message: Term, size: number, mayEncode: boolean): void {
    const last = this.#last;
    const items = last.items as Queue<Term>;
    size += OVERHEAD;
    items.push(message);
    items.push(size);
    this.length++;
    this.bytes += size;
    decodedBytes += size;
    if ((last.bytes += size) < SMALLEST_SEGMENT) return;
    const encodes = mayEncode && decodedBytes > DECODED_PER_ISOLATE;
    // Short queues get small segments, or a flood spread over many processes would stay decoded.
    if (last.bytes < Math.min(LARGEST_SEGMENT, encodes ? this.bytes / 8 : Infinity)) return;
    if (encodes && last !== this.first) last.hold(encoded(items), last.bytes);
    this.#last = last.next = new Segment(last);
  }

  /** Removes the oldest message of a segment for which `select` gives a value, and gives that. */
  take<M>(segment: Segment, match: M, select: (match: M, message: Term) => unknown): unknown {
    const items = segment.read();
    if (segment === this.first && segment.isEncoded) segment.hold(items, segment.bytes);
    for (let index = 0; index < items.length; index += 2) {
      const value = select(match, items.at(index));
      // A match can end its own process, which empties the queue.
      if (segment.bytes === 0) return value;
      if (value === NO_MATCH) continue;
      items.take(index);
      const size = items.take(index) as number;
      this.length--;
      this.bytes -= size;
      segment.hold(
        segment.isEncoded && items.length > 0 ? encoded(items) : items,
        segment.bytes - size,
      );
      if (items.length === 0 && segment !== this.#last) this.#remove(segment);
      return value;
    }
    return NO_MATCH;
  }

  #remove({ previous, next }: Segment): void {
    next!.previous = previous;
    if (previous === undefined) this.first = next!;
    else previous.next = next;
  }

  /** The oldest messages, up to `limit`, which stay in the queue. */
  peek(limit: number): Term[] {
    const messages: Term[] = [];
    for (let at: Segment | undefined = this.first; at && messages.length < limit; at = at.next) {
      const items = at.read();
      for (let index = 0; index < items.length; index += 2) messages.push(items.at(index));
    }
    return messages.slice(0, limit);
  }

  /** Drops all the messages. */
  clear(): void {
    for (let at: Segment | undefined = this.first; at; at = at.next) at.hold(new Queue(), 0);
  }
}
