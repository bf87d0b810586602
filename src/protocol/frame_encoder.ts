// One scheduler's signals for one peer, as frames. A burst leaves as one batch. A large message
// leaves in fragments, a few at a time, so that other processes' signals pass between them; its own
// sender's later signals wait behind it, which keeps them in order.

import { Queue } from "../base/queue.ts";
import { Encoder } from "../term/internal.ts";
import { compressFrame, type Compression } from "./compression.ts";
import type { Features } from "./flags.ts";
import { type Limits, overLimit } from "./limits.ts";
import { FRAGMENT_HEADER, Tag } from "./ops.ts";
import { Kind, type Outgoing } from "./signal.ts";
import { writeFrame } from "./write_frame.ts";

const FRAGMENT_SIZE = 1280 * 1024;
const WINDOW = 2 * FRAGMENT_SIZE;
const BATCH_SIZE = 64 * 1024;

// A frame's length and its two tags, which a fragment replaces with its own.
const FRAME_HEADER = 6;

/** Where a `FrameEncoder` puts its batches. */
export interface Wire {
  /** The bytes given to `write` that have not yet left. */
  readonly queued: number;
  /** Takes whole frames, which it must copy. `hasControl` says that some are not plain messages. */
  write(bytes: Uint8Array, start: number, end: number, hasControl: boolean): void;
}

interface Held {
  frame: Uint8Array;
  isControl: boolean;
  /** How many fragments are still to go, or 0 for a frame that goes whole. */
  left: number;
  at: number;
  sequence: number;
}

/** Encodes, batches and fragments the signals for one peer. */
export class FrameEncoder {
  readonly #out = new Encoder();
  readonly #held = new Map<number, Queue<Held>>();
  readonly #wire: Wire;
  readonly #features: Features;
  readonly #limits: Limits;
  readonly #scheduler: number;
  #heldBytes = 0;
  #hasControl = false;
  #sequence = 0;

  constructor(wire: Wire, features: Features, limits: Limits, scheduler: number) {
    this.#wire = wire;
    this.#features = features;
    this.#limits = limits;
    this.#scheduler = scheduler;
  }

  /** The bytes that have been sent but have not yet left. */
  get queued(): number {
    return this.#wire.queued + this.#heldBytes + this.#out.length;
  }

  /** Whether frames wait behind a large message. */
  get isHolding(): boolean {
    return this.#held.size > 0;
  }

  /** Encodes a signal from the process with the id `sender`. If it throws, nothing was sent. */
  send(signal: Outgoing, sender: number, compression?: Compression): void {
    const out = this.#out;
    const start = out.length;
    const payloadSize = writeFrame(out, signal, this.#features);
    let size = out.length - start;
    if (size > this.#limits.messageSize) {
      out.length = start;
      throw new RangeError(`Cannot send ${overLimit(size, this.#limits)}`);
    }
    if (compression !== undefined && payloadSize > 0) {
      compressFrame(out, start, out.length - payloadSize, compression);
      size = out.length - start;
    }
    const isControl = signal.kind !== Kind.message;
    const cut = size > FRAGMENT_SIZE && payloadSize > 0 && this.#features.fragments;
    if (cut || (this.#held.size > 0 && this.#held.has(sender))) {
      return this.#hold(start, sender, isControl, cut);
    }
    if (isControl) this.#hasControl = true;
    if (out.length >= BATCH_SIZE) this.flush();
  }

  /** Writes the batch, and held frames until `window` bytes wait on the wire. */
  flush(window: number = WINDOW): void {
    this.#writeBatch();
    while (this.#held.size > 0 && this.#wire.queued < window) {
      // Taking the first sender and putting it last again gives each its turn.
      const [sender, frames] = this.#held.entries().next().value!;
      this.#held.delete(sender);
      this.#release(frames);
      if (frames.length > 0) this.#held.set(sender, frames);
      this.#writeBatch();
    }
  }

  #writeBatch(): void {
    const { bytes, length } = this.#out;
    if (length === 0) return;
    const hasControl = this.#hasControl;
    this.#hasControl = false;
    this.#out.reset();
    this.#wire.write(bytes, 0, length, hasControl);
  }

  #hold(start: number, sender: number, isControl: boolean, cut: boolean): void {
    const out = this.#out;
    let frame: Uint8Array;
    if (cut) {
      const batch = out.take();
      frame = batch.subarray(start);
      out.raw(batch, 0, start);
    } else {
      frame = out.bytes.slice(start, out.length);
      out.length = start;
    }
    const left = cut ? Math.ceil((frame.length - FRAME_HEADER) / FRAGMENT_SIZE) : 0;
    let frames = this.#held.get(sender);
    if (!frames) this.#held.set(sender, frames = new Queue());
    frames.push({ frame, isControl, left, at: FRAME_HEADER, sequence: 0 });
    this.#heldBytes += frame.length;
  }

  /** Moves about a batch of one sender's held bytes to the encoder. */
  #release(frames: Queue<Held>): void {
    while (frames.length > 0 && this.#out.length < BATCH_SIZE) {
      const held = frames.at(0);
      if (held.isControl) this.#hasControl = true;
      if (held.left === 0) this.#out.raw(held.frame, 0, held.frame.length);
      else this.#writeFragment(held);
      if (held.left > 0) continue;
      // The message's fragments have been counted off one by one, so that `queued` shows progress.
      this.#heldBytes -= held.sequence === 0 ? held.frame.length : FRAME_HEADER;
      frames.take();
    }
  }

  #writeFragment(held: Held): void {
    const out = this.#out;
    const first = held.at === FRAME_HEADER;
    if (first) held.sequence = this.#sequence = this.#sequence % 0xffffffff + 1;
    const end = Math.min(held.at + FRAGMENT_SIZE, held.frame.length);
    out.u32(FRAGMENT_HEADER + end - held.at);
    out.u16(Tag.VERSION << 8 | (first ? Tag.FIRST_FRAGMENT : Tag.NEXT_FRAGMENT));
    // Several schedulers write to one connection, so each has sequence ids of its own.
    out.u32(this.#scheduler);
    out.u32(held.sequence);
    out.u32(0);
    out.u32(held.left--);
    out.raw(held.frame, held.at, end);
    this.#heldBytes -= end - held.at;
    held.at = end;
  }
}
