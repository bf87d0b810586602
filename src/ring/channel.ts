// A channel carries records of any size to one isolate. It cuts them to fit the ring, and queues
// them while the ring is full.

import { Queue } from "../base/queue.ts";
import { copyShared } from "./copy.ts";
import { Doorbell } from "./doorbell.ts";
import { type RecordReader, Ring } from "./ring.ts";

/** The payload of a record that needs none. */
export const NO_BYTES: Uint8Array = new Uint8Array(0);

/** A record's payload, which is `bytes[start, end)`. */
export type Span = [bytes: Uint8Array, start: number, end: number];
/** A record as arguments, so that passing one allocates nothing. */
export type RecordParts = [kind: number, a: number, b: number, ...payload: Span];

/** Takes the records sent to one endpoint. The bytes are valid only during the call. */
export interface Receiver {
  receive(from: Channel, ...record: RecordParts): void;
}

/** The connection to one isolate. Records arrive in order, whatever their size; sending never blocks. */
export interface Channel {
  /** The isolate at the other end. */
  readonly isolate: number;
  /** The bytes that wait on this side because the ring is full. */
  readonly backlog: number;
  /** The bytes that have ever moved from the backlog into the ring. */
  readonly progress: number;
  /** Sends `bytes[start, end)`, which the caller may reuse at once. */
  send(endpoint: number, ...record: RecordParts): void;
  /** Calls back once, when there is no backlog or the other isolate is gone. */
  whenDrained(callback: () => void): void;
}

/** One isolate's half of what joins it to another. It can be passed by `postMessage`. */
export interface ChannelMemory {
  isolate: number;
  outbound: SharedArrayBuffer;
  inbound: SharedArrayBuffer;
  doorbell: SharedArrayBuffer;
}

interface Waiting {
  endpoint: number;
  kind: number;
  a: number;
  b: number;
  bytes: Uint8Array;
  start: number;
}

// What a waiting record costs besides its payload, so that a flood of tiny ones counts too.
const OVERHEAD = 128;

/** A channel to another isolate, over a pair of rings. Until they are attached, records wait. */
export class RingChannel implements Channel, RecordReader {
  backlog = 0;
  progress = 0;
  readonly #receivers: ReadonlyMap<number, Receiver>;
  #waiting = new Queue<Waiting>();
  #onDrained: (() => void)[] = [];
  #outbound: Ring | undefined;
  #inbound: Ring | undefined;
  #doorbell: Doorbell | undefined;
  #closed = false;
  #pieces: Uint8Array | undefined;

  constructor(readonly isolate: number, receivers: ReadonlyMap<number, Receiver>) {
    this.#receivers = receivers;
  }

  /** Joins the rings. */
  attach(memory: ChannelMemory): void {
    this.#outbound = new Ring(memory.outbound);
    this.#inbound = new Ring(memory.inbound);
    this.#doorbell = new Doorbell(memory.doorbell);
  }

  send(
    endpoint: number,
    kind: number,
    a: number,
    b: number,
    bytes: Uint8Array,
    start: number,
    end: number,
  ): void {
    if (this.#closed) return;
    if (this.#waiting.length === 0) {
      start = this.#write(endpoint, kind, a, b, bytes, start, end);
      if (start < 0) return;
    }
    const rest = new Uint8Array(end - start);
    copyShared(bytes, start, end, rest, 0);
    this.#waiting.push({ endpoint, kind, a, b, bytes: rest, start: 0 });
    this.backlog += rest.length + OVERHEAD;
  }

  whenDrained(callback: () => void): void {
    if (this.backlog === 0) queueMicrotask(callback);
    else this.#onDrained.push(callback);
  }

  /** Writes as many pieces as fit. Returns where the rest starts, or -1 if there is none. */
  #write(
    endpoint: number,
    kind: number,
    a: number,
    b: number,
    bytes: Uint8Array,
    start: number,
    end: number,
  ): number {
    const ring = this.#outbound;
    if (ring === undefined) return start;
    for (;;) {
      const stop = Math.min(end, start + ring.maxPayload);
      if (!ring.write(endpoint, kind, a, b, bytes, start, stop, end - stop)) return start;
      this.#doorbell!.ring();
      if (stop === end) return -1;
      start = stop;
    }
  }

  /** Moves waiting records into the ring, as far as it has room. */
  flush(): void {
    if (this.backlog === 0) return;
    while (this.#waiting.length > 0) {
      const next = this.#waiting.at(0);
      const { endpoint, kind, a, b, bytes, start } = next;
      next.start = this.#write(endpoint, kind, a, b, bytes, start, bytes.length);
      this.progress += (next.start < 0 ? bytes.length + OVERHEAD : next.start) - start;
      if (next.start >= 0) return;
      this.#waiting.take();
      this.backlog -= bytes.length + OVERHEAD;
    }
    this.#drained();
  }

  #drained(): void {
    for (const callback of this.#onDrained.splice(0)) callback();
  }

  /** Whether records have come that `read` has not yet delivered. */
  get hasRecords(): boolean {
    return this.#inbound !== undefined && !this.#inbound.isEmpty;
  }

  /** Delivers about `budget` bytes of the records that have come. */
  read(budget: number): void {
    const ring = this.#inbound;
    if (ring?.read(this, budget) && ring.takeWantsRoom()) this.#doorbell!.ring();
  }

  record(
    endpoint: number,
    kind: number,
    a: number,
    b: number,
    bytes: Uint8Array,
    start: number,
    end: number,
    toCome: number,
  ): void {
    if (toCome > 0 || this.#pieces !== undefined) {
      const whole = this.#pieces ??= new Uint8Array(end - start + toCome);
      copyShared(bytes, start, end, whole, whole.length - toCome - (end - start));
      if (toCome > 0) return;
      this.#pieces = undefined;
      [bytes, start, end] = [whole, 0, whole.length];
    }
    this.#receivers.get(endpoint)?.receive(this, kind, a, b, bytes, start, end);
  }

  /** Drops what waits, and all that is sent from now on. */
  close(): void {
    this.#closed = true;
    this.#outbound?.abandon();
    this.#inbound?.abandon();
    this.#outbound = this.#inbound = this.#pieces = undefined;
    this.#waiting = new Queue();
    this.backlog = 0;
    this.#drained();
  }
}

/** The channel from an isolate to itself, where sending is a call. */
export function localChannel(isolate: number, receivers: ReadonlyMap<number, Receiver>): Channel {
  const channel: Channel = {
    isolate,
    backlog: 0,
    progress: 0,
    send(endpoint, kind, a, b, bytes, start, end): void {
      receivers.get(endpoint)?.receive(channel, kind, a, b, bytes, start, end);
    },
    whenDrained: (callback) => queueMicrotask(callback),
  };
  return channel;
}
