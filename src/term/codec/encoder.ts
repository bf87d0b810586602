// Writes the external term format. Tags are literals, each named once as in OTP's manual, because
// V8 does not fold constants that come from another module.

import { Atom, atom, toAtom, WIRE } from "../value/atom.ts";
import { moveBytes, writeShortAscii } from "../value/bytes.ts";
import { BitString, Float, Tuple } from "../value/classes.ts";
import { copyContainer } from "../value/copy.ts";
import { Fun } from "../value/fun.ts";
import { Pid, Port, Ref } from "../value/identifiers.ts";
import { digitsOf } from "../value/numbers.ts";
import { keepPid } from "../value/pid_table.ts";
import { KEYS, TermMap, VALUES } from "../value/term_map.ts";
import { enter, fault, Frame, hasForm, loneSurrogate, notFinite } from "../value/walk.ts";
import type { AtomRefs } from "./atom_refs.ts";
import { writePlain } from "./encoder_plain.ts";
import { openClosure, openRecord, writeBitString, writeExport, writePort } from "./encoder_rare.ts";

const INITIAL_SIZE = 4096;
const LARGEST_KEPT = 4 * 1024 * 1024;
/** Room made before each term: enough for a small integer or most atoms. A multiple of 4. */
const HEADROOM = 32;
/** A term must be this long before references to its atoms make up for their header. */
const WORTH_REFS = 256;
const UNDEFINED = atom("undefined");
const utf8 = new TextEncoder();
/** The capacity of an encoder that waits for a user's code, so that any write tries to grow. */
const LOCKED = -1;
/** How many terms have been begun with references to atoms, by any encoder. */
let termsWithRefs = 0;

/** A growing buffer that terms and their framing are written to. */
export class Encoder {
  /** The buffer. Any write may replace it, and what lies past `length` is rubbish. */
  bytes: Uint8Array = new Uint8Array(INITIAL_SIZE);
  /** How many bytes have been written. Lower it to take back a write. */
  length = 0;
  /** Whether the reader knows native records. If not, to write one throws. */
  writesRecords = true;
  #view: DataView = new DataView(this.bytes.buffer);
  #capacity = INITIAL_SIZE;
  #refs: AtomRefs | undefined = undefined;

  /** Makes room for `size` more bytes. */
  reserve(size: number): void {
    if (this.length + size > this.#capacity) this.#grow(size);
  }

  /** Writes a byte. */
  u8(value: number): void {
    this.reserve(1);
    this.bytes[this.length++] = value;
  }

  /** Writes two bytes, big-endian. */
  u16(value: number): void {
    this.reserve(2);
    this.#view.setUint16(this.length, value);
    this.length += 2;
  }

  /** Writes four bytes, big-endian. */
  u32(value: number): void {
    this.reserve(4);
    this.#view.setUint32(this.length, value);
    this.length += 4;
  }

  /** Overwrites four bytes that were written before. */
  patchU32(at: number, value: number): void {
    this.#view.setUint32(at, value);
  }

  /** Writes bytes as they are. */
  raw(bytes: Uint8Array, start: number = 0, end: number = bytes.length): void {
    this.reserve(end - start);
    moveBytes(bytes, start, end, this.bytes, this.length);
    this.length += end - start;
  }

  /** Puts `bytes` in place of the one byte at `at`, and moves what follows. */
  expand(at: number, bytes: number[]): void {
    this.reserve(bytes.length);
    this.bytes.copyWithin(at + bytes.length, at + 1, this.length).set(bytes, at);
    this.length += bytes.length - 1;
  }

  /** Starts a tuple. Its elements are to follow. */
  tupleHeader(arity: number): void {
    if (arity < 256) this.u16(104 << 8 | arity); // SMALL_TUPLE_EXT
    else this.#tagged(105, arity); // LARGE_TUPLE_EXT
  }

  /** Writes an integer that fits in 32 bits. */
  int32(value: number): void {
    if (value >>> 8 === 0) this.u16(97 << 8 | value);
    else this.#tagged(98, value);
  }

  /** Writes an atom. */
  atom(value: Atom): void {
    const { words, size } = value[WIRE];
    this.reserve(size + 3);
    const view = this.#view;
    const at = this.length;
    for (let i = 0; i < words.length; i++) view.setInt32(at + i * 4, words[i]);
    this.length = at + size;
  }

  /** Writes a pid. */
  pid(value: Pid): void {
    keepPid(value);
    this.u8(88); // NEW_PID_EXT
    this.atom(value.node);
    this.u32(value.id);
    this.u32(value.serial);
    this.u32(value.creation);
  }

  /** Writes a reference. */
  ref(value: Ref): void {
    const { words } = value;
    this.u8(90); // NEWER_REFERENCE_EXT
    this.u16(words.length);
    this.atom(value.node);
    this.u32(value.creation);
    for (let i = 0; i < words.length; i++) this.u32(words[i]);
  }

  /**
   * Writes any value, without the version byte. With `refs`, atoms that recur in a long term are
   * written as references, which the caller must then list in a distribution header.
   *
   * @throws {EncodeError} Having written a part, which the caller takes back by setting `length`.
   */
  term(value: unknown, refs?: AtomRefs): void {
    // The common terms are written out here. Once a program has sent every kind of term, V8 no
    // longer inlines small helpers into this loop, and the calls cost more than the writes.
    let frame: Frame | undefined;
    this.#refs = refs;
    if (refs !== undefined) termsWithRefs = termsWithRefs + 1 & 0xfffffff;
    const refsFrom = this.length + WORTH_REFS;
    const out = { bytes: this.bytes, view: this.#view, capacity: this.#capacity, refs, refsFrom };
    const end = writePlain(out, value, this.length);
    if (end >= 0) return void (this.length = end);
    refs?.reset();
    for (;;) {
      const at = this.length;
      if (at + HEADROOM > this.#capacity) this.#grow(HEADROOM);
      const view = this.#view;
      if (typeof value === "number") {
        if ((value & 255) === value) {
          view.setUint16(at, 97 << 8 | value); // SMALL_INTEGER_EXT
          this.length = at + 2;
        } else if ((value | 0) === value) {
          view.setUint8(at, 98); // INTEGER_EXT
          view.setInt32(at + 1, value);
          this.length = at + 5;
        } else this.#number(value, frame);
      } else if (value instanceof Atom) {
        const { words, size } = value[WIRE];
        const ref = refs !== undefined && at > refsFrom ? refs.numberOf(value) : -1;
        if (ref >= 0) {
          view.setUint16(at, 82 << 8 | ref); // ATOM_CACHE_REF
          this.length = at + 2;
        } else if (size <= HEADROOM) {
          for (let i = 0; i < words.length; i++) view.setInt32(at + i * 4, words[i]);
          this.length = at + size;
        } else this.atom(value);
      } else if (value instanceof Tuple) frame = this.#tuple(value, frame);
      else if (Array.isArray(value)) frame = this.#list(value, frame);
      else if (value instanceof TermMap) frame = this.#map(value, frame);
      else if (value instanceof Uint8Array) this.#binary(value, frame);
      else frame = this.#other(value, frame);

      for (;;) {
        if (frame === undefined) return;
        if (frame.index < frame.count) break;
        if (frame.kind === "list") this.u8(106); // NIL_EXT
        else if (frame.kind === "closure") this.patchU32(frame.sizeAt, this.length - frame.sizeAt);
        frame = frame.parent;
      }
      const { keys } = frame;
      if (keys === undefined) value = frame.next();
      else {
        const index = frame.index++;
        value = (index & 1) === 0 ? keys[index >> 1] : frame.items[index >> 1];
      }
    }
  }

  /**
   * Runs a user's code in the middle of a term. Should it send something, this encoder looks empty
   * and refuses writes, and the numbers of the atoms are put back after another one has used them.
   */
  guarded<T>(run: () => T): T {
    const { bytes, length } = this;
    const refs = this.#refs;
    const numbered = refs?.atoms.slice();
    const begun = termsWithRefs;
    this.length = 0;
    this.#capacity = LOCKED;
    try {
      return run();
    } finally {
      if (this.bytes !== bytes) this.#use(bytes);
      this.#capacity = bytes.length;
      this.length = length;
      this.#refs = refs;
      if (refs !== undefined && termsWithRefs !== begun) {
        refs.reset();
        // An atom gets its number when it is seen again.
        for (const each of numbered!) refs.numberOf(each), refs.numberOf(each);
      }
    }
  }

  /** Forgets what was written. A buffer that has grown very large is let go. */
  reset(): void {
    this.length = 0;
    if (this.#capacity > LARGEST_KEPT) this.#use(new Uint8Array(INITIAL_SIZE));
  }

  /** Gives away what was written, and starts on a fresh buffer. */
  take(): Uint8Array {
    const written = this.bytes.subarray(0, this.length);
    this.length = 0;
    this.#use(new Uint8Array(INITIAL_SIZE));
    return written;
  }

  #use(bytes: Uint8Array): void {
    this.bytes = bytes;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#capacity = bytes.length;
  }

  #grow(size: number): void {
    if (this.#capacity === LOCKED) {
      throw new Error("Cannot send from a [TO_TERM] method: its own term is being written there");
    }
    // The slack keeps the few bytes that follow a huge binary from doubling the buffer.
    const bytes = new Uint8Array(Math.max(this.#capacity * 2, this.length + size + INITIAL_SIZE));
    bytes.set(this.bytes.subarray(0, this.length));
    this.#use(bytes);
  }

  #tagged(tag: number, word: number): void {
    this.reserve(5);
    const at = this.length;
    this.#view.setUint8(at, tag);
    this.#view.setInt32(at + 1, word);
    this.length = at + 5;
  }

  #number(value: number, frame: Frame | undefined): void {
    if (!Number.isSafeInteger(value)) return this.#float(value, frame);
    const magnitude = Math.abs(value);
    const high = Math.floor(magnitude / 2 ** 32);
    const size = 8 - (Math.clz32(high) >> 3);
    this.u16(110 << 8 | size); // SMALL_BIG_EXT
    this.u8(value < 0 ? 1 : 0);
    this.reserve(8);
    this.#view.setUint32(this.length, magnitude >>> 0, true);
    this.#view.setUint32(this.length + 4, high, true);
    this.length += size;
  }

  #bigint(value: bigint): void {
    const near = Number(value);
    if ((near | 0) === near) return this.int32(near);
    if (Number.isSafeInteger(near)) return this.#number(near, undefined);
    const digits = digitsOf(value);
    if (digits.length < 256) this.u16(110 << 8 | digits.length);
    else this.#tagged(111, digits.length); // LARGE_BIG_EXT
    this.u8(value < 0n ? 1 : 0);
    this.raw(digits);
  }

  #float(value: number, frame: Frame | undefined): void {
    if (!Number.isFinite(value)) throw notFinite(frame, value);
    this.reserve(9);
    const at = this.length;
    this.#view.setUint8(at, 70); // NEW_FLOAT_EXT
    this.#view.setFloat64(at + 1, value);
    this.length = at + 9;
  }

  #binary(value: Uint8Array, frame: Frame | undefined): void {
    const { length } = value;
    if (length > 0xffffffff) throw fault(frame, `a binary of ${length} bytes is over 4 GiB`);
    this.#tagged(109, length); // BINARY_EXT
    this.raw(value, 0, length);
  }

  #string(text: string, frame: Frame | undefined): void {
    this.#tagged(109, text.length);
    this.reserve(text.length);
    const start = this.length;
    if (writeShortAscii(text, this.bytes, start)) {
      this.length += text.length;
      return;
    }
    if (!text.isWellFormed()) throw loneSurrogate(frame);
    // Room for the worst case is made only for what does not fit as it is.
    const { read, written } = utf8.encodeInto(text, this.bytes.subarray(start));
    this.length += written;
    if (read < text.length) {
      this.reserve((text.length - read) * 3);
      this.length += utf8.encodeInto(text.slice(read), this.bytes.subarray(this.length)).written;
    }
    this.patchU32(start - 4, this.length - start);
  }

  #tuple(value: Tuple<unknown[]>, parent: Frame | undefined): Frame {
    const frame = new Frame(parent, "tuple", value, value.elements, undefined);
    this.tupleHeader(frame.count);
    return frame;
  }

  #map(value: TermMap, parent: Frame | undefined): Frame {
    const frame = new Frame(parent, "map", value, value[VALUES], value[KEYS].keys);
    this.#tagged(116, frame.count >> 1); // MAP_EXT
    return frame;
  }

  #list(list: unknown[], parent: Frame | undefined): Frame | undefined {
    const frame = new Frame(parent, "list", list, list, undefined);
    const { count } = frame;
    if (count === 0) return frame;
    if (typeof list[0] === "number" && this.#byteList(list)) return parent;
    this.#tagged(108, count); // LIST_EXT
    return frame;
  }

  #byteList(list: unknown[]): boolean {
    const { length } = list;
    if (length > 0xffff) return false;
    this.reserve(3 + length);
    const { bytes, length: at } = this;
    for (let i = 0; i < length; i++) {
      const item = list[i];
      if (typeof item !== "number" || (item & 255) !== item) return false;
      bytes[at + 3 + i] = item;
    }
    bytes[at] = 107; // STRING_EXT
    this.#view.setUint16(at + 1, length);
    this.length = at + 3 + length;
    return true;
  }

  /** Writes a leaf and gives `frame` back, or starts a container and gives its frame. */
  #other(value: unknown, frame: Frame | undefined): Frame | undefined {
    if (typeof value === "string") this.#string(value, frame);
    else if (typeof value === "boolean" || value === null) this.atom(toAtom(value)!);
    else if (value instanceof Pid) this.pid(value);
    else if (value instanceof Ref) this.ref(value);
    else if (value instanceof Float) this.#float(value.value, frame);
    else if (value === undefined) this.atom(UNDEFINED);
    else if (typeof value === "bigint") this.#bigint(value);
    else if (value instanceof Port) writePort(this, value);
    else if (value instanceof BitString) writeBitString(this, value);
    else if (value instanceof Fun && value.name) writeExport(this, value);
    else {
      // The keys of a Map may be equal as terms, such as 1 and 1n. Copying it finds that out.
      const unsure = value instanceof Map && !hasForm(value) && !value.keys().every(hasOneSpelling);
      return this.#open(enter(unsure ? this.#copy(value, frame) : value, frame, this));
    }
    return frame;
  }

  #copy(value: unknown, frame: Frame | undefined): unknown {
    return this.guarded(() => copyContainer(value, frame));
  }

  #open(frame: Frame): Frame {
    const { kind, count } = frame;
    if (kind === "map") this.#tagged(116, count >> 1);
    else if (kind === "improper") this.#tagged(108, count - 1);
    else if (kind === "record") openRecord(this, frame);
    else if (kind === "closure") openClosure(this, frame);
    return frame;
  }
}

/** Among keys like this, those that differ in JavaScript also differ as terms. */
function hasOneSpelling(key: unknown): boolean {
  return typeof key === "string" || typeof key === "number" || key instanceof Atom;
}
