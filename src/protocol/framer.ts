// Collects a connection's bytes in one buffer, and finds the length-prefixed frames in it.

import { ConnectionError, malformed } from "./errors.ts";
import { type Limits, overLimit } from "./limits.ts";
import { readU32 } from "./ops.ts";
import type { Sink } from "./stream.ts";

// Before it has proved the cookie, a peer gets this much and no more. A name has at most 1020 bytes.
const HANDSHAKE_FRAME = 2048;
const HANDSHAKE_BUFFER = 8 * 1024;
const USUAL_BUFFER = 64 * 1024;
const BUSY_BUFFER = 512 * 1024;
const MIN_SPACE = 4096;
const TLS_ALERT = 21;
const TLS_HANDSHAKE = 22;

/** What a framer reports to. */
export interface FrameListener {
  /** Whole frames with 4-byte lengths, ticks among them. The bytes are valid only during the call. */
  frames(bytes: Uint8Array, start: number, end: number): void;
  /** Asks for reading to stop or go on, while bytes come that the handshake does not yet want. */
  congested(congested: boolean): void;
  /** The stream has ended, or a frame was bad. */
  ended(error?: unknown): void;
}

/** A frame of the handshake with its length in front. */
export function withLength(frame: Uint8Array, lengthSize: 2 | 4): Uint8Array {
  return Uint8Array.of(...[0, 0, frame.length >> 8, frame.length].slice(-lengthSize), ...frame);
}

/** Cuts a stream into frames: first those of the handshake, one by one, then all the rest. */
export class Framer implements Sink {
  /** Set whenever bytes come, even part of a frame. */
  heard = false;
  /** What broke the stream, if something did. */
  error: unknown;
  readonly #limits: Pick<Limits, "messageSize">;
  readonly #listener: FrameListener;
  #bytes = new Uint8Array(HANDSHAKE_BUFFER);
  #start = 0;
  #end = 0;
  #wanted = 0;
  #streaming = false;
  #ended = false;
  #wake: (() => void) | undefined;

  constructor(listener: FrameListener, limits: Pick<Limits, "messageSize">) {
    this.#listener = listener;
    this.#limits = limits;
  }

  space(): Uint8Array {
    const held = this.#end - this.#start;
    const size = Math.max(this.#wanted, held + MIN_SPACE);
    if (size > this.#bytes.length || (held === 0 && this.#bytes.length > 4 * BUSY_BUFFER)) {
      const bytes = new Uint8Array(size);
      bytes.set(this.#bytes.subarray(this.#start, this.#end));
      this.#bytes = bytes;
    } else if (held > 0 && this.#start > 0) this.#bytes.copyWithin(0, this.#start, this.#end);
    this.#start = 0;
    this.#end = held;
    return held === 0 ? this.#bytes : this.#bytes.subarray(held);
  }

  filled(count: number): void {
    if (this.#ended) return;
    this.heard = true;
    this.#end += count;
    if (this.#streaming) return this.#split();
    if (this.#end - this.#start > HANDSHAKE_BUFFER - MIN_SPACE) this.#listener.congested(true);
    this.#wake?.();
  }

  ended(error?: unknown): void {
    if (this.#ended) return;
    this.#ended = true;
    this.error = error;
    this.#wake?.();
    if (this.#streaming) this.#listener.ended(error);
  }

  /** The next frame of the handshake, or undefined if the stream ends first. */
  async handshakeFrame(lengthSize: 2 | 4 = 2): Promise<Uint8Array | undefined> {
    for (;;) {
      const start = this.#start + lengthSize;
      if (start <= this.#end) {
        const size = this.#bytes.subarray(this.#start, start).reduce((sum, n) => sum * 256 + n);
        if (lengthSize === 2 && (size >> 8 === TLS_ALERT || size >> 8 === TLS_HANDSHAKE)) {
          throw new ConnectionError("tls", "it speaks TLS, so this node needs the tls option");
        }
        if (size > HANDSHAKE_FRAME) throw malformed("something that is not an Erlang handshake");
        if (start + size <= this.#end) return this.#bytes.slice(start, this.#start = start + size);
      }
      if (this.#ended) return undefined;
      this.#listener.congested(false);
      await new Promise<void>((resolve) => this.#wake = resolve);
    }
  }

  /** Ends the handshake. Frames that came on its heels are reported now. */
  startStreaming(): void {
    this.#streaming = true;
    this.#wanted = USUAL_BUFFER;
    this.#listener.congested(false);
    const ended = this.#ended;
    this.#split();
    if (ended) this.#listener.ended();
  }

  #split(): void {
    const bytes = this.#bytes;
    const start = this.#start;
    let at = start;
    let size = 0;
    while (at + 4 <= this.#end && at + 4 + (size = readU32(bytes, at)) <= this.#end) {
      if (size > this.#limits.messageSize) break;
      at += 4 + size;
      size = 0;
    }
    this.#start = at;
    // A read that filled the buffer shows that larger reads would pay. A long frame gets its memory
    // as its bytes come, not as its length claims.
    const usual = this.#end === bytes.length || bytes.length >= BUSY_BUFFER
      ? BUSY_BUFFER
      : USUAL_BUFFER;
    this.#wanted = size + 4 + MIN_SPACE <= bytes.length || this.#end + MIN_SPACE < bytes.length
      ? usual
      : Math.max(usual, Math.min(size + 4 + MIN_SPACE, (this.#end - at) * 8));
    try {
      if (at > start) this.#listener.frames(bytes, start, at);
      if (size > this.#limits.messageSize) {
        throw new ConnectionError("protocol", `it sent ${overLimit(size, this.#limits)}`);
      }
    } catch (error) {
      this.ended(error);
    }
  }
}
