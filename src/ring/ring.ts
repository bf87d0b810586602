// A single-producer, single-consumer queue of records in a SharedArrayBuffer.
//
//   byte 0     how far the producer has written  (the two counters run freely, and wrap at 2^32)
//   byte 4     whether the producer has rewound
//   byte 64    how far the consumer has read     (on a cache line of its own)
//   byte 68    whether the producer waits for room
//   byte 128   the records, each contiguous and at a multiple of 8
//
// A record is six 32-bit words (size, kind and skew, endpoint, a, b, bytes still to come), then
// `skew` unused bytes, then the payload. The skew aligns the payload as its source was aligned, which
// keeps the copy fast. A size of -1 says that the next record is at the start.
//
// A page costs memory once it is touched, so a producer that finds the ring empty rewinds: it moves
// both counters on to the start of the next lap. That needs no lock. The consumer stores its counter
// last of all, and then looks at nothing but the producer's, which moves only with the next record.

import { copyShared } from "./copy.ts";

const WRITTEN = 0;
const REWOUND = 1;
const READ = 16;
const WANTS_ROOM = 17;
const DATA = 128;
const HEADER = 24;
const WRAP = -1;
const REWIND_FROM = 16 * 1024;

// V8 does not count shared memory when it decides to collect, so an isolate that makes little garbage
// would keep a gigabyte of dead rings. It does count these buffers, each of which lives as long as
// the memory that it stands for. Being resizable, they are made of fresh pages that nothing touches.
const ballast = new WeakMap<SharedArrayBuffer, ArrayBuffer>();

/** Takes one record. Its bytes are valid only during the call. */
export interface RecordReader {
  record(...written: Parameters<Ring["write"]>): void;
}

/** One end of a ring: an isolate either writes to it or reads from it. */
export class Ring {
  /** The largest payload of one record. Two such always fit, wherever the ring wraps. */
  readonly maxPayload: number;
  readonly #words: Int32Array;
  readonly #bytes: Uint8Array;
  readonly #capacity: number;
  #position = 0;
  #readAsLastSeen = 0;

  /** Makes the memory of a ring. The capacity is a power of two. */
  static allocate(capacity: number): SharedArrayBuffer {
    return new SharedArrayBuffer(DATA + capacity);
  }

  constructor(memory: SharedArrayBuffer) {
    this.#words = new Int32Array(memory);
    this.#bytes = new Uint8Array(memory);
    this.#capacity = memory.byteLength - DATA;
    this.maxPayload = Math.floor(this.#capacity / 3) - HEADER - 16;
  }

  /** Appends a record. Without room it returns false, and `takeWantsRoom` tells the consumer. */
  write(
    endpoint: number,
    kind: number,
    a: number,
    b: number,
    bytes: Uint8Array,
    start: number,
    end: number,
    toCome: number,
  ): boolean {
    const words = this.#words;
    const skew = (bytes.byteOffset + start) & 7;
    const length = (HEADER + skew + end - start + 7) & ~7;
    let offset = this.#position & (this.#capacity - 1);
    if (offset >= REWIND_FROM && Atomics.load(words, READ) === this.#position) {
      this.#readAsLastSeen = this.#toNextLap();
      Atomics.store(words, READ, this.#position);
      words[REWOUND] = 1;
      offset = 0;
    }
    const skipped = offset + length > this.#capacity ? this.#capacity - offset : 0;
    if (!this.#hasRoom(skipped + length)) return false;
    if (skipped > 0) {
      words[(DATA + offset) >> 2] = WRAP;
      offset = 0;
    }
    const at = (DATA + offset) >> 2;
    words[at] = end - start;
    words[at + 1] = kind << 3 | skew;
    words[at + 2] = endpoint;
    words[at + 3] = a;
    words[at + 4] = b;
    words[at + 5] = toCome;
    copyShared(bytes, start, end, this.#bytes, DATA + offset + HEADER + skew);
    this.#position = (this.#position + skipped + length) | 0;
    Atomics.store(words, WRITTEN, this.#position);
    return true;
  }

  #toNextLap(): number {
    return this.#position = ((this.#position | (this.#capacity - 1)) + 1) | 0;
  }

  #hasRoom(length: number): boolean {
    const mustBeRead = (this.#position + length - this.#capacity) | 0;
    if (((this.#readAsLastSeen - mustBeRead) | 0) >= 0) return true;
    this.#readAsLastSeen = Atomics.load(this.#words, READ);
    if (((this.#readAsLastSeen - mustBeRead) | 0) >= 0) return true;
    // READ is loaded again after WANTS_ROOM is set, or a consumer that has just emptied the ring
    // would never wake the producer.
    Atomics.store(this.#words, WANTS_ROOM, 1);
    this.#readAsLastSeen = Atomics.load(this.#words, READ);
    return ((this.#readAsLastSeen - mustBeRead) | 0) >= 0;
  }

  /** Whether the consumer has read everything. */
  get isEmpty(): boolean {
    return Atomics.load(this.#words, WRITTEN) === this.#position;
  }

  /** Hands records to `reader` until about `budget` bytes are read. Returns whether any were. */
  read(reader: RecordReader, budget: number): boolean {
    const words = this.#words;
    const written = Atomics.load(words, WRITTEN);
    if (written === this.#position) return false;
    if (words[REWOUND] === 1) {
      words[REWOUND] = 0;
      this.#toNextLap();
    }
    while (this.#position !== written && budget > 0) {
      const offset = this.#position & (this.#capacity - 1);
      const at = (DATA + offset) >> 2;
      const size = words[at];
      if (size === WRAP) {
        this.#toNextLap();
        continue;
      }
      const skew = words[at + 1] & 7;
      const start = DATA + offset + HEADER + skew;
      const length = (HEADER + skew + size + 7) & ~7;
      this.#position = (this.#position + length) | 0;
      budget -= length;
      reader.record(
        words[at + 2],
        words[at + 1] >> 3,
        words[at + 3],
        words[at + 4],
        this.#bytes,
        start,
        start + size,
        words[at + 5],
      );
    }
    Atomics.store(words, READ, this.#position);
    return true;
  }

  /** Says that this end is no longer used, so that its memory is soon given back. */
  abandon(): void {
    const memory = this.#bytes.buffer as SharedArrayBuffer;
    ballast.set(memory, new ArrayBuffer(this.#capacity, { maxByteLength: this.#capacity }));
  }

  /** Whether the producer found the ring full since this was last asked, and so needs waking. */
  takeWantsRoom(): boolean {
    return Atomics.load(this.#words, WANTS_ROOM) === 1 &&
      Atomics.exchange(this.#words, WANTS_ROOM, 0) === 1;
  }
}
