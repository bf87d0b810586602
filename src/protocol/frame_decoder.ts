// Turns one peer's frames into signals for one scheduler, and joins fragments into messages.

import { NO_BYTES } from "../ring/channel.ts";
import { copyShared } from "../ring/copy.ts";
import { Decoder } from "../term/internal.ts";
import type { Atom } from "../term/mod.ts";
import { AtomCache } from "./atom_cache.ts";
import { inflatePayload, isCompressed } from "./compression.ts";
import { malformed } from "./errors.ts";
import type { Features } from "./flags.ts";
import { Unfinished } from "./fragments.ts";
import { type Limits, overLimit } from "./limits.ts";
import { FRAGMENT_HEADER, fragmentsLeftAt, readU32, sequenceAt, Tag } from "./ops.ts";
import { PAYLOAD_FOLLOWS, readControl } from "./read_control.ts";
import { Kind, type Signal } from "./signal.ts";

/** A message of which some fragments have come. */
interface Sequence {
  atoms: Atom[];
  bytes: Uint8Array;
  size: number;
  left: number;
}

const NO_ATOMS: Atom[] = [];

// How much is allocated for a message on its announced size alone, before its bytes arrive.
const MAX_ADVANCE = 16 * 1024 * 1024;
// Once a peer's other messages hold this much, a message gets only twice the bytes that have come.
const MAX_GENEROUS = 64 * 1024 * 1024;

/** Turns the frames from one peer into signals, on the scheduler that they are for. */
export class FrameDecoder {
  /** This scheduler's copy of the connection's atom cache. */
  readonly cache: AtomCache = new AtomCache();
  readonly #decoder: Decoder;
  readonly #sequences: Unfinished<Sequence>;
  readonly #limits: Limits;
  readonly #inflates: boolean;
  readonly #deliver: (signal: Signal, size: number) => void;
  // The memory of all unfinished messages.
  #allocated = 0;

  constructor(limits: Limits, features: Features, deliver: (signal: Signal, size: number) => void) {
    this.#inflates = features.compression;
    this.#limits = limits;
    this.#decoder = new Decoder(limits);
    this.#sequences = new Unfinished(limits);
    this.#deliver = deliver;
  }

  /** Reads whole frames, each with its length. It throws at the first bad one. */
  read(bytes: Uint8Array, at: number, stop: number): void {
    while (at < stop) {
      const start = at + 4;
      const end = at = start + readU32(bytes, at);
      if (bytes[start] === Tag.PASS_THROUGH) {
        this.#signal(bytes, start + 1, end, NO_ATOMS, false);
      } else if (bytes[start + 1] === Tag.HEADER) {
        const control = this.cache.read(bytes, start + 2, end);
        this.#signal(bytes, control, end, this.cache.refs, false);
      } else this.#fragment(bytes, start, end);
    }
  }

  #signal(bytes: Uint8Array, start: number, end: number, atoms: Atom[], owned: boolean): void {
    const decoder = this.#decoder;
    const passThrough = atoms === NO_ATOMS;
    decoder.reset(bytes, start, end, atoms, owned);
    if (passThrough) skipVersion(decoder);
    let size = end - start;
    const signal = readControl(decoder);
    if (signal === undefined) return;
    if (signal.body === PAYLOAD_FOLLOWS || signal.kind === Kind.spawnRequest) {
      if (passThrough) skipVersion(decoder);
      if (this.#inflates && isCompressed(bytes, decoder.offset, end)) {
        const plain = inflatePayload(bytes, decoder.offset, end, this.#limits);
        size = plain.length;
        decoder.reset(plain, 0, plain.length, atoms, owned = true);
      }
      const payload = decoder.term();
      if (signal.kind !== Kind.spawnRequest) signal.body = payload;
      else if (Array.isArray(payload)) signal.body.args = payload;
      else throw malformed("a spawn request whose arguments are not a list");
    }
    // Without this reset the decoder would keep a large message alive until the next one comes.
    if (owned) decoder.reset(NO_BYTES, 0, 0);
    this.#deliver(signal, size);
  }

  #fragment(bytes: Uint8Array, start: number, end: number): void {
    const id = sequenceAt(bytes, start);
    const left = fragmentsLeftAt(bytes, start);
    let at = start + FRAGMENT_HEADER;
    let sequence = this.#sequences.get(id);
    if (bytes[start + 1] === Tag.FIRST_FRAGMENT) {
      if (sequence || left === 0) throw malformed("a bad first fragment");
      at = this.cache.read(bytes, at, end);
      // The slots can be overwritten before the last fragment, so the atoms are looked up now.
      const atoms = [...this.cache.refs];
      this.#sequences.begin(id, sequence = { atoms, bytes: NO_BYTES, size: 0, left }, atoms);
    }
    if (sequence?.left !== left) throw malformed("a fragment out of sequence");
    const size = sequence.size + end - at;
    if (size > this.#limits.messageSize) throw malformed(overLimit(size, this.#limits));
    if (left > 1) this.#sequences.add(id, end - start);
    if (size > sequence.bytes.length) this.#grow(sequence, size, size + (left - 1) * (end - start));
    copyShared(bytes, at, end, sequence.bytes, sequence.size);
    sequence.size = size;
    if (--sequence.left > 0) return;
    this.#sequences.end(id);
    this.#allocated -= sequence.bytes.length;
    this.#signal(sequence.bytes, 0, size, sequence.atoms, true);
  }

  #grow(sequence: Sequence, size: number, expected: number): void {
    const others = this.#allocated - sequence.bytes.length;
    const most = others < MAX_GENEROUS ? Math.max(size * 8, MAX_ADVANCE) : size * 2;
    const larger = new Uint8Array(Math.min(expected, most, this.#limits.messageSize));
    larger.set(sequence.bytes.subarray(0, sequence.size));
    sequence.bytes = larger;
    this.#allocated = others + larger.length;
  }
}

/** Skips the version byte that each term of a pass-through frame has. */
export function skipVersion(decoder: Decoder): void {
  if (decoder.u8() !== Tag.VERSION) throw malformed("a term without a version byte");
}
