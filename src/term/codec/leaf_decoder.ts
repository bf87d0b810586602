// Reads the terms of the external term format that hold no others. Tags are literals, each named
// as in OTP's manual, because V8 makes a jump table only of those.

import { DecodeError } from "../errors.ts";
import { pastLimit, type TermLimits, USUAL_LIMITS } from "../limits.ts";
import { type Atom, atom, atomFromUtf8, type AtomMaker, isAtomKnown, WIRE } from "../value/atom.ts";
import { copyBytes } from "../value/bytes.ts";
import type { Term } from "../value/classes.ts";
import { bitStringOf } from "../value/copy.ts";
import { Fun } from "../value/fun.ts";
import { Pid, Port, Ref } from "../value/identifiers.ts";
import { floatTerm, fromDigits } from "../value/numbers.ts";

const SMALLEST_VIEW = 4096;
const OLD_FLOAT = /^[+-]?\d+[.,]\d+(e[+-]?\d+)?$/i;
const NO_BYTES = new Uint8Array(0);
const NO_VIEW = new DataView(NO_BYTES.buffer);

/** A position in some bytes. Every read throws a `DecodeError` rather than pass their end. */
export class LeafDecoder implements AtomMaker {
  /** What one term may cost. */
  limits: TermLimits;
  /** Where the next read starts, as an index into the bytes. */
  offset = 0;
  protected bytes: Uint8Array = NO_BYTES;
  protected view: DataView = NO_VIEW;
  protected end = 0;
  #start = 0;
  #atoms: readonly Atom[] | undefined = undefined;
  #owned = false;
  #newAtoms = 0;

  constructor(limits: TermLimits = USUAL_LIMITS) {
    this.limits = limits;
  }

  /**
   * Starts on `bytes[start..end)`. Errors count their offset from `start`.
   *
   * @param atoms What the references of a distribution header stand for.
   * @param owned Nobody will change the bytes, so a binary that is most of them may be a view.
   */
  reset(
    bytes: Uint8Array,
    start: number,
    end: number,
    atoms?: readonly Atom[],
    owned: boolean = false,
  ): void {
    if (bytes !== this.bytes) {
      this.bytes = bytes;
      this.view = bytes.length === 0
        ? NO_VIEW
        : new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    }
    this.offset = this.#start = start;
    this.end = end;
    this.#atoms = atoms;
    this.#owned = owned;
    this.#newAtoms = 0;
  }

  /** Reads a byte. */
  u8(): number {
    return this.bytes[this.skip(1)];
  }

  /** Reads two bytes, big-endian. */
  u16(): number {
    return this.view.getUint16(this.skip(2));
  }

  /** Reads four bytes, big-endian. */
  u32(): number {
    return this.view.getUint32(this.skip(4));
  }

  /** Reads an atom, as an `Atom` even if it is `true`, `false` or `nil`. */
  atom(): Atom {
    return this.#atom(this.u8());
  }

  /** The atom of a name that has just been read, within the limit on new ones since `reset`. */
  makeAtom(name: string): Atom {
    if (isAtomKnown(name) || ++this.#newAtoms <= this.limits.newAtoms) return atom(name);
    throw this.fault(this.offset, pastLimit(this.limits, "newAtoms"));
  }

  /** Passes over `size` bytes, and gives the index of the first. */
  protected skip(size: number): number {
    const at = this.offset;
    if (size > this.end - at) throw this.#cut(size);
    this.offset = at + size;
    return at;
  }

  /** The error for a fault at an index into the bytes. */
  protected fault(at: number, problem: string): DecodeError {
    return new DecodeError(problem, at - this.#start);
  }

  /** Reads the rest of a term whose tag has just been read, and which is no container. */
  protected leaf(tag: number): Term {
    const at = this.offset - 1;
    switch (tag) {
      case 119: // SMALL_ATOM_UTF8_EXT
      case 118: // ATOM_UTF8_EXT
      case 115: // SMALL_ATOM_EXT
      case 100: // ATOM_EXT
      case 82: // ATOM_CACHE_REF
        return this.#atom(tag)[WIRE].term;
      case 109: // BINARY_EXT
        return this.#binary(this.u32());
      case 70: // NEW_FLOAT_EXT
        return this.#float(at, this.view.getFloat64(this.skip(8)));
      case 106: // NIL_EXT
        return [];
      case 88: // NEW_PID_EXT
        return new Pid(this.atom(), this.u32(), this.u32(), this.u32());
      case 90: // NEWER_REFERENCE_EXT
      case 114: // NEW_REFERENCE_EXT
        return this.#ref(at, tag);
      case 110: // SMALL_BIG_EXT
        return this.#big(at, this.u8());
      default:
        return this.#rareLeaf(at, tag);
    }
  }

  /** Like `leaf`, but passes over those that can be large, and a STRING_EXT. */
  protected skipLeaf(tag: number): void {
    if (tag === 109) this.skip(this.u32());
    else if (tag === 107) this.skip(this.u16());
    else if (tag === 110) this.skip(this.u8() + 1);
    else if (tag === 111) this.skip(this.u32() + 1);
    else if (tag === 77) {
      const at = this.offset - 1, size = this.u32();
      this.#lastBits(at, size);
      this.skip(size);
    } else if (tag !== 106) this.leaf(tag);
  }

  /** Reads the length and bytes of a STRING_EXT. */
  protected byteList(): number[] {
    const size = this.u16();
    const at = this.skip(size);
    const list = new Array<number>(size);
    for (let i = 0; i < size; i++) list[i] = this.bytes[at + i];
    return list;
  }

  /** Reads an integer of at most 32 bits. */
  protected int32(): number {
    const tag = this.u8();
    if (tag === 97) return this.u8();
    if (tag === 98) return this.u32() | 0;
    throw this.fault(this.offset - 1, `found tag ${tag} where a small integer must be`);
  }

  /** Reads a pid. */
  protected pid(): Pid {
    const tag = this.u8();
    if (tag === 88 || tag === 103) return this.leaf(tag) as Pid;
    throw this.fault(this.offset - 1, `found tag ${tag} where a pid must be`);
  }

  #rareLeaf(at: number, tag: number): Term {
    switch (tag) {
      case 111: // LARGE_BIG_EXT
        return this.#big(at, this.u32());
      case 77: // BIT_BINARY_EXT
        return this.#bitString(at);
      case 89: // NEW_PORT_EXT
        return new Port(this.atom(), this.u32(), this.u32());
      case 120: // V4_PORT_EXT
        return new Port(this.atom(), this.view.getBigUint64(this.skip(8)), this.u32());
      case 113: { // EXPORT_EXT
        const module = this.atom(), name = this.atom(), arity = this.int32();
        if (arity >>> 8 === 0) return new Fun(module, name, arity);
        throw this.fault(at, `a fun has the arity ${arity}, not 0 to 255`);
      }
      case 99: { // FLOAT_EXT
        const [text] = this.#latin1(31).split("\0");
        if (OLD_FLOAT.test(text)) return this.#float(at, Number(text.replace(",", ".")));
        throw this.fault(at, `${JSON.stringify(text)} is not a float`);
      }
      case 103: // PID_EXT
        return new Pid(this.atom(), this.u32(), this.u32(), this.u8());
      case 102: // PORT_EXT
        return new Port(this.atom(), this.u32(), this.u8());
      case 101: { // REFERENCE_EXT
        const node = this.atom(), word = this.u32();
        return new Ref(node, this.u8(), [word]);
      }
      case 80:
        throw this.fault(at, "a compressed term (tag 80) can only be the outermost");
      case 117:
        throw this.fault(at, "FUN_EXT (tag 117) has not been readable since OTP 23");
      case 121:
        throw this.fault(at, "LOCAL_EXT (tag 121) can be read only by the node that wrote it");
      default:
        throw this.fault(at, `${tag} is not the tag of any term`);
    }
  }

  #cut(size: number): DecodeError {
    const left = this.end - this.offset;
    return this.fault(this.offset, `the input is cut short: ${left} of the next ${size} bytes`);
  }

  #atom(tag: number): Atom {
    const at = this.offset - 1;
    if (tag === 82) {
      const index = this.u8();
      const cached = this.#atoms?.[index];
      if (cached !== undefined) return cached;
      throw this.fault(at, `no distribution header gives the atom reference ${index}`);
    }
    const small = tag === 119 || tag === 115;
    if (!small && tag !== 118 && tag !== 100) {
      throw this.fault(at, `found tag ${tag} where an atom must be`);
    }
    const size = small ? this.u8() : this.u16();
    const start = this.skip(size);
    const { bytes, offset: end } = this;
    if (tag < 118 && (size > 255 || !isAscii(bytes, start, end))) {
      if (size > 255) throw this.fault(at, `an atom has ${size} characters, more than 255`);
      this.offset = start;
      return this.makeAtom(this.#latin1(size));
    }
    try {
      return atomFromUtf8(bytes, start, end, this);
    } catch (error) {
      if (error instanceof DecodeError) throw error;
      throw this.fault(at, "an atom is not UTF-8 of at most 255 characters");
    }
  }

  #latin1(size: number): string {
    const at = this.skip(size);
    return String.fromCharCode(...this.bytes.subarray(at, at + size));
  }

  #binary(size: number): Uint8Array {
    const at = this.skip(size);
    const { bytes } = this;
    // A view keeps the whole buffer alive, so only a binary that is much of it may be one.
    if (this.#owned && size >= SMALLEST_VIEW && size * 4 > bytes.buffer.byteLength) {
      return new Uint8Array(bytes.buffer, bytes.byteOffset + at, size);
    }
    return copyBytes(bytes, at, at + size);
  }

  #lastBits(at: number, size: number): number {
    const bits = this.u8();
    if (bits > 8 || (bits === 0) !== (size === 0)) {
      throw this.fault(at, `a bitstring of ${size} bytes cannot use ${bits} bits of its last`);
    }
    return bits;
  }

  #bitString(at: number): Term {
    const size = this.u32();
    const bits = this.#lastBits(at, size);
    const bytes = this.#binary(size);
    return bits % 8 === 0 ? bytes : bitStringOf(bytes, bits);
  }

  #float(at: number, value: number): Term {
    if (Number.isFinite(value)) return floatTerm(value);
    throw this.fault(at, `Erlang has no float for ${value}`);
  }

  #big(at: number, size: number): Term {
    const negative = this.u8() !== 0;
    const start = this.skip(size);
    if (size > this.limits.integerSize) {
      throw this.fault(at, pastLimit(this.limits, "integerSize", size));
    }
    try {
      return fromDigits(this.bytes, start, start + size, negative);
    } catch {
      throw this.fault(at, `an integer of ${size} bytes is too large for a bigint`);
    }
  }

  #ref(at: number, tag: number): Ref {
    const count = this.u16();
    if (count < 1 || count > 5) throw this.fault(at, `a reference has ${count} words, not 1 to 5`);
    const node = this.atom();
    const creation = tag === 90 ? this.u32() : this.u8();
    const words = new Array<number>(count);
    for (let i = 0; i < count; i++) words[i] = this.u32();
    return new Ref(node, creation, words);
  }
}

function isAscii(bytes: Uint8Array, start: number, end: number): boolean {
  for (let i = start; i < end; i++) if (bytes[i] > 127) return false;
  return true;
}
