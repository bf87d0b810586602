// The framing of `open_port` with `{packet, N}`: a big-endian length of N bytes, then that many
// bytes, which here are those of `term_to_binary`.

import { VERSION } from "../term/codec/codec.ts";
import { Encoder } from "../term/internal.ts";
import { encode } from "../term/mod.ts";

/** How many bytes hold the length of a packet. */
export type PacketSize = 1 | 2 | 4;

const USUAL_BUFFER = 256 * 1024;
const LARGEST_KEPT = 4 * 1024 * 1024;
const MIN_SPACE = 64 * 1024;
// A BEAM reads a length of four bytes as signed.
const LARGEST = { 1: 0xff, 2: 0xffff, 4: 0x7fff_ffff };

/** A term that does not fit in a packet. */
export class TooLarge extends RangeError {
  constructor(readonly size: number, header: PacketSize) {
    super(
      `Cannot send a term of ${size} bytes: {packet, ${header}} holds at most ${LARGEST[header]}`,
    );
  }
}

/** The largest packet to take. A larger one is reported as soon as its length has come, and dropped. */
export interface PacketLimit {
  readonly size: number;
  exceeded(size: number): void;
}

/** Cuts a stream into packets. Read into `space()`, then call `filled`. */
export class PacketReader {
  readonly #header: PacketSize;
  readonly #packet: (bytes: Uint8Array) => void;
  #bytes = new Uint8Array(USUAL_BUFFER);
  #held = 0;
  readonly #limit: PacketLimit | undefined;
  // Of a packet that is over the limit, how many bytes have been dropped, and how many are to come.
  #dropped = 0;
  #toDrop = 0;

  /** The bytes that `packet` gets are valid only during the call. It must not throw. */
  constructor(header: PacketSize, packet: (bytes: Uint8Array) => void, limit?: PacketLimit) {
    this.#limit = limit;
    this.#header = header;
    this.#packet = packet;
  }

  /** How many bytes of an unfinished packet have come. */
  get held(): number {
    return this.#toDrop > 0 ? this.#dropped : this.#held;
  }

  /** Where the next bytes go. */
  space(): Uint8Array {
    const held = this.#held;
    if (held === 0) {
      if (this.#bytes.length > LARGEST_KEPT) this.#bytes = new Uint8Array(USUAL_BUFFER);
      return this.#bytes;
    }
    if (held + MIN_SPACE > this.#bytes.length) {
      // A long packet gets its memory as its bytes come, not on the strength of its header.
      const whole = this.#header + this.#lengthAt(0);
      const bytes = new Uint8Array(Math.min(whole, held * 8) + 2 * MIN_SPACE);
      bytes.set(this.#bytes.subarray(0, held));
      this.#bytes = bytes;
    }
    return this.#bytes.subarray(held);
  }

  /** Reports the packets that `count` more bytes complete. */
  filled(count: number): void {
    const bytes = this.#bytes;
    const end = this.#held + count;
    let at = this.#toDrop > 0 ? this.#drop(count) : 0;
    while (at + this.#header <= end) {
      const start = at + this.#header;
      const next = start + this.#lengthAt(at);
      if (this.#limit !== undefined && next - start > this.#limit.size) {
        this.#limit.exceeded(next - start);
        this.#dropped = 0;
        this.#toDrop = next - at;
        at += this.#drop(end - at);
        continue;
      }
      if (next > end) break;
      this.#packet(bytes.subarray(start, next));
      at = next;
    }
    if (at > 0 && at < end) bytes.copyWithin(0, at, end);
    this.#held = end - at;
  }

  #drop(available: number): number {
    const count = Math.min(available, this.#toDrop);
    this.#toDrop -= count;
    this.#dropped += count;
    return count;
  }

  #lengthAt(at: number): number {
    let length = 0;
    for (let i = 0; i < this.#header; i++) length = length * 256 + this.#bytes[at + i];
    return length;
  }
}

/** Makes a packet of each value. */
export class PacketWriter {
  readonly #header: PacketSize;
  readonly #compress: boolean | number;
  readonly #write: (bytes: Uint8Array) => void;
  // The encoder is absent while in use, since a getter in a value may send too.
  #idle: Encoder | undefined;

  /** `write` gets one whole packet at a time. Its bytes are valid only during the call. */
  constructor(header: PacketSize, compress: boolean | number, write: (bytes: Uint8Array) => void) {
    this.#header = header;
    this.#compress = compress;
    this.#write = write;
  }

  /** Writes a whole packet, or throws an `EncodeError` or a `RangeError` and writes nothing. */
  send(value: unknown): void {
    const header = this.#header;
    const encoder = this.#idle ?? new Encoder();
    this.#idle = undefined;
    try {
      encoder.u32(0);
      if (this.#compress) encoder.raw(encode(value, { compress: this.#compress }));
      else {
        encoder.u8(VERSION);
        encoder.term(value);
      }
      const size = encoder.length - 4;
      if (size > LARGEST[header]) throw new TooLarge(size, header);
      encoder.patchU32(0, size);
      this.#write(encoder.bytes.subarray(4 - header, encoder.length));
    } finally {
      encoder.reset();
      this.#idle = encoder;
    }
  }
}
