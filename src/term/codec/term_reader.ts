// A cursor over encoded terms, like erl_interface's `ei_decode_*`.

import { DecodeError, EncodeError, problemOf } from "../errors.ts";
import { isVersioned } from "../options.ts";
import { type Atom, toAtom } from "../value/atom.ts";
import type { BitString, Float, Term } from "../value/classes.ts";
import type { Fun } from "../value/fun.ts";
import type { Pid, Port, Ref } from "../value/identifiers.ts";
import { chardataToText, iolistToBytes } from "../value/iolist.ts";
import {
  COMPRESSED,
  type DecodeOptions,
  inflate,
  limitOf,
  onceInflated,
  trailing,
  VERSION,
} from "./codec.ts";
import { HeadDecoder, type TermHead } from "./head.ts";

/** Options of a {@link TermReader}. The limits hold for what one read builds. */
export interface TermReaderOptions extends DecodeOptions {
  /** Whether each outermost term starts with the version byte, as `encode`'s do. By default true. */
  versioned?: boolean;
}

/** Where a cursor is. A read makes a new place, so one that fails has changed nothing. */
interface Place {
  readonly bytes: Uint8Array;
  readonly offset: number;
  /** How many terms must still be read to finish the outermost term in `bytes`. */
  readonly pending: number;
  readonly detour: Detour | undefined;
}

/** Bytes that stand for a part of others: a compressed term inflated, or a byte list spelled out. */
interface Detour {
  readonly kind: "inflated" | "spelled";
  /** Where the compressed term's version byte, or the list's first byte, is. */
  readonly origin: number;
  /** The detour that `origin` lies in. */
  readonly outer?: Detour;
  /** Where reading goes on afterwards. */
  readonly after: Place;
}

type Type = TermHead["type"];

/**
 * Reads encoded terms piece by piece, one after another. A read that fails throws a `DecodeError`
 * and leaves the cursor where it was. What is read shares nothing with the input.
 */
export class TermReader {
  readonly #decoder = new HeadDecoder();
  readonly #versioned: boolean;
  #place: Place;
  /** `#place`, past any version byte. It is kept so that a term is inflated only once. */
  #entered: Place | undefined;

  /** Starts at the first of the terms in `bytes`, which must not change while they are read. */
  constructor(bytes: Uint8Array, options: TermReaderOptions = {}) {
    if (!(bytes instanceof Uint8Array)) {
      throw new TypeError("Cannot make a TermReader: the input is not a Uint8Array");
    }
    this.#decoder.limits = limitOf(options, "versioned");
    this.#versioned = isVersioned("TermReader", options);
    this.#place = { bytes, offset: 0, pending: 0, detour: undefined };
  }

  /** How many bytes have been read. Within a compressed term, it stays at that term's start. */
  get offset(): number {
    return offsetOf(this.#place, this.#place.offset);
  }

  /** Whether the input has ended, and no term is partly read. */
  get done(): boolean {
    const { bytes, offset, pending } = this.#place;
    return pending === 0 && offset === bytes.length;
  }

  /** A second cursor at the same place, to look ahead with or to come back to. */
  clone(): TermReader {
    const clone = new TermReader(this.#place.bytes, { versioned: this.#versioned });
    clone.#decoder.limits = this.#decoder.limits;
    clone.#place = this.#place;
    clone.#entered = this.#entered;
    return clone;
  }

  /** The type and size of the next term. The cursor does not move. */
  peek(): TermHead {
    return this.#attempt(() => this.#decoder.head());
  }

  /** Reads the next term, whatever it is. */
  read(): Term {
    return this.#whole(() => this.#decoder.term());
  }

  /** Passes over the next term without building it. Repeated keys in a map go unnoticed. */
  skip(): void {
    this.#whole(() => this.#decoder.skipTerm());
  }

  /** Like `skip`, but gives a copy of the term's bytes, uncompressed, after a version byte. */
  readEncoded(): Uint8Array {
    return this.#whole(({ bytes, offset }) => {
      this.#decoder.skipTerm();
      const copy = new Uint8Array(1 + this.#decoder.offset - offset);
      copy[0] = VERSION;
      copy.set(bytes.subarray(offset, this.#decoder.offset), 1);
      return copy;
    });
  }

  /** Reads an integer that a `number` holds exactly. */
  readInteger(): number {
    return this.#typed(["integer"], (term, place) => {
      if (typeof term === "number") return term;
      throw fault(place, "the integer is too large for a number; use readBigInt");
    });
  }

  /** Reads an integer of any size. */
  readBigInt(): bigint {
    return this.#typed(["integer"], (term) => BigInt(term as number | bigint));
  }

  /** Reads a float. An integer is not one. */
  readFloat(): number {
    return this.#typed(["float"], (term) => (term as number | Float).valueOf());
  }

  /** Reads an atom, as an `Atom` even if it is `true`, `false` or `nil`. */
  readAtom(): Atom {
    return this.#typed(["atom"], (term) => toAtom(term)!);
  }

  /** Reads the atom `true` or `false`. */
  readBoolean(): boolean {
    return this.#typed(["atom"], (term, place) => {
      if (typeof term === "boolean") return term;
      const name = JSON.stringify(toAtom(term)!.name);
      throw fault(place, `found the atom ${name} where true or false must be`);
    });
  }

  /** Reads a binary. */
  readBinary(): Uint8Array {
    return this.#typed(["binary"], (term) => term as Uint8Array);
  }

  /** Reads a bitstring, which may be a binary. */
  readBitString(): BitString | Uint8Array {
    return this.#typed(["bitstring", "binary"], (term) => term as BitString | Uint8Array);
  }

  /** Reads a UTF-8 binary, a charlist or any other chardata, as text. */
  readText(): string {
    return this.#joined("chardata", chardataToText);
  }

  /** Reads a binary or an iolist, as its bytes. */
  readIodata(): Uint8Array {
    return this.#joined("iodata", iolistToBytes);
  }

  /** Reads a pid. */
  readPid(): Pid {
    return this.#typed(["pid"], (term) => term as Pid);
  }

  /** Reads a port. */
  readPort(): Port {
    return this.#typed(["port"], (term) => term as Port);
  }

  /** Reads a reference. */
  readRef(): Ref {
    return this.#typed(["ref"], (term) => term as Ref);
  }

  /** Reads a fun. */
  readFun(): Fun {
    return this.#typed(["fun"], (term) => term as Fun);
  }

  /** Enters a tuple and gives its arity. Its elements follow. */
  readTupleHeader(): number {
    return this.#header("tuple", 1);
  }

  /** Enters a map and gives its size. A key and a value follow for each pair. */
  readMapHeader(): number {
    return this.#header("map", 2);
  }

  /**
   * Enters a list and gives the number of elements that follow. After them, even if there are
   * none, comes the tail: `readListEnd` reads that of a proper list. A BEAM writes a list in one
   * piece, but in what other programs write the tail may be a list with more elements.
   */
  readListHeader(): number {
    return this.#attempt((place) => {
      const { size } = this.#expect(place, ["list"]);
      const { tag, offset } = this.#decoder;
      if (size === 0) return 0;
      if (tag !== 107) this.#move(advance(place, offset, size + 1));
      else {
        const bytes = spell(place.bytes.subarray(offset, offset + size));
        const after = advance(place, offset + size, 0);
        const detour: Detour = { kind: "spelled", origin: offset, outer: place.detour, after };
        this.#move({ bytes, offset: 0, pending: size + 1, detour });
      }
      return size;
    });
  }

  /** Reads the `[]` that ends a proper list. */
  readListEnd(): void {
    this.#whole((place) => {
      const { type, size } = this.#decoder.head();
      if (type === "list" && size === 0) return;
      throw fault(place, `found ${withArticle(type)} where the end of a list must be`);
    });
  }

  #header(type: Type, partsEach: number): number {
    return this.#attempt((place) => {
      const { size } = this.#expect(place, [type]);
      this.#move(advance(place, this.#decoder.offset, size * partsEach));
      return size;
    });
  }

  #joined<T>(name: string, join: (term: Term) => T): T {
    return this.#typed(["binary", "list"], (term, place) => {
      try {
        return join(term);
      } catch (cause) {
        if (!(cause instanceof EncodeError)) throw cause;
        throw fault(place, `it is not ${name} (${cause.path}: ${problemOf(cause)})`);
      }
    });
  }

  #typed<T>(types: Type[], convert: (term: Term, place: Place) => T): T {
    return this.#whole((place) => {
      this.#expect(place, types);
      this.#decoder.offset = place.offset;
      return convert(this.#decoder.term(), place);
    });
  }

  #expect(place: Place, types: Type[]): TermHead {
    const head = this.#decoder.head();
    if (types.includes(head.type)) return head;
    const wanted = types.map(withArticle).join(" or ");
    throw fault(place, `found ${withArticle(head.type)} where ${wanted} must be`);
  }

  /** Runs a read that takes one whole term, and moves past it. */
  #whole<T>(read: (place: Place) => T): T {
    return this.#attempt((place) => {
      const result = read(place);
      this.#move(advance(place, this.#decoder.offset, 0));
      return result;
    });
  }

  /** Runs a read with the decoder at the next term. Errors get their offset in the user's bytes. */
  #attempt<T>(read: (place: Place) => T): T {
    const place = this.#entered ??= this.#enter(this.#place);
    this.#decoder.reset(place.bytes, 0, place.bytes.length);
    this.#decoder.offset = place.offset;
    try {
      return read(place);
    } catch (cause) {
      if (!(cause instanceof DecodeError) || place.detour === undefined) throw cause;
      if (place.detour.kind === "inflated") throw onceInflated(cause, place.detour.origin + 1);
      throw new DecodeError(problemOf(cause), offsetOf(place, cause.offset));
    }
  }

  #enter(place: Place): Place {
    if (place.pending > 0) return place;
    const { bytes, offset } = place;
    if (offset === bytes.length) throw fault(place, "the input has no more terms");
    if (!this.#versioned) return { ...place, pending: 1 };
    if (bytes[offset] !== VERSION) {
      throw fault(place, `found ${bytes[offset]} where the version byte ${VERSION} must be`);
    }
    if (bytes[offset + 1] !== COMPRESSED) return { ...place, offset: offset + 1, pending: 1 };
    const { plain, end } = inflate(bytes, offset, this.#decoder.limits);
    const detour: Detour = { kind: "inflated", origin: offset, after: { ...place, offset: end } };
    return { bytes: plain, offset: 0, pending: 1, detour };
  }

  #move(place: Place): void {
    this.#place = place;
    this.#entered = undefined;
  }
}

/** The place at `offset`, once a term there has been read but for its `parts`. */
function advance({ bytes, pending, detour }: Place, offset: number, parts: number): Place {
  pending += parts - 1;
  if (pending > 0 || detour === undefined) return { bytes, offset, pending, detour };
  if (offset < bytes.length) throw trailing(bytes, offset);
  return detour.after;
}

function offsetOf({ detour }: Place, offset: number): number {
  if (detour === undefined) return offset;
  if (detour.kind === "inflated") return detour.origin;
  return detour.outer?.origin ?? detour.origin + (offset >> 1);
}

/** The elements and tail of a STRING_EXT, as a LIST_EXT would hold them. */
function spell(list: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(list.length * 2 + 1).fill(97); // SMALL_INTEGER_EXT
  for (let i = 0; i < list.length; i++) bytes[i * 2 + 1] = list[i];
  bytes[list.length * 2] = 106; // NIL_EXT
  return bytes;
}

function fault(place: Place, problem: string): DecodeError {
  return new DecodeError(problem, place.offset);
}

function withArticle(type: Type): string {
  return type === "integer" || type === "atom" ? `an ${type}` : `a ${type}`;
}
