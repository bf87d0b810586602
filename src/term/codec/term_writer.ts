// Writes encoded terms piece by piece, like erl_interface's `ei_x_encode_*`.

import { checkOnly, isVersioned } from "../options.ts";
import { copyBytes } from "../value/bytes.ts";
import { TermMap } from "../value/term_map.ts";
import { trailing, VERSION } from "./codec.ts";
import { Decoder } from "./decoder.ts";
import { Encoder } from "./encoder.ts";
import { TermReader } from "./term_reader.ts";

/** Options of a {@link TermWriter}. */
export interface TermWriterOptions {
  /** Whether each outermost term starts with the version byte, as `encode`'s do. By default true. */
  versioned?: boolean;
}

/** A container that has been started and not yet ended. */
interface Open {
  readonly kind: "tuple" | "list" | "map";
  /** Where its tag is. */
  readonly at: number;
  /** The elements or pairs that it must have, if the caller said. */
  readonly size: number | undefined;
  /** Whether it is, or lies in, the key of a map. */
  readonly inKey: boolean;
  /** The terms written into it, other than a tail. */
  parts: number;
  tail: "none" | "due" | "written";
  keys: TermMap | undefined;
}

/** The tag and size of a list or map. */
const HEADER = 5;

/**
 * Writes terms piece by piece, one after another, into one buffer. A call that throws has written
 * nothing, and a container cannot be ended with the wrong number of elements.
 */
export class TermWriter {
  readonly #encoder = new Encoder();
  readonly #decoder = new Decoder();
  readonly #open: Open[] = [];
  readonly #versioned: boolean;
  #writing = false;

  /** Starts with an empty buffer. */
  constructor(options: TermWriterOptions = {}) {
    checkOnly("make a TermWriter", options, "versioned");
    this.#versioned = isVersioned("TermWriter", options);
  }

  /** How many bytes have been written. */
  get length(): number {
    return this.#encoder.length;
  }

  /**
   * Writes any value that `encode` takes.
   *
   * @throws {EncodeError} If the value cannot be a term.
   */
  write(value: unknown): this {
    const before = this.length;
    const at = this.#begin();
    this.#writing = true;
    try {
      this.#encoder.term(value);
    } catch (error) {
      this.#encoder.length = before;
      throw error;
    } finally {
      this.#writing = false;
    }
    return this.#complete(at);
  }

  /**
   * Copies in a term from `encode` or `readEncoded`, without building it.
   *
   * @throws {DecodeError} If the bytes are not one whole term.
   */
  writeEncoded(bytes: Uint8Array): this {
    if (!(bytes instanceof Uint8Array)) {
      throw new TypeError("Cannot write an encoded term: it is not a Uint8Array");
    }
    const reader = new TermReader(bytes);
    const plain = reader.readEncoded();
    if (!reader.done) throw trailing(bytes, reader.offset);
    const at = this.#begin();
    this.#encoder.raw(plain, 1);
    return this.#complete(at);
  }

  /** Starts a tuple. Write its elements, then call `end`. */
  startTuple(arity: number): this {
    checkSize("tuple", arity);
    this.#start("tuple", arity);
    this.#encoder.tupleHeader(arity);
    return this;
  }

  /** Starts a list, of any length unless one is given. Write its elements, then call `end`. */
  startList(length?: number): this {
    return this.#startCounted("list", 108, length); // LIST_EXT
  }

  /** Starts a map, of any size unless one is given. Write keys and values in turn, then `end`. */
  startMap(size?: number): this {
    return this.#startCounted("map", 116, size); // MAP_EXT
  }

  /** Makes the next term the tail of the open list, like Erlang's `|`. Call `end` after it. */
  startTail(): this {
    const open = this.#innermost();
    if (open?.kind !== "list" || open.parts === 0 || open.tail !== "none") {
      throw new RangeError("Cannot start a tail: it needs an open list with elements and no tail");
    }
    checkFull("start a tail", open);
    open.tail = "due";
    return this;
  }

  /**
   * Ends the container that was started last.
   *
   * @throws {RangeError} If it lacks elements; it then stays open.
   */
  end(): this {
    const open = this.#innermost();
    if (open === undefined) throw new RangeError("Cannot end a container: none is open");
    checkFull(`end the ${open.kind}`, open);
    if (open.kind !== "tuple") this.#encoder.patchU32(open.at + 1, sizeOf(open));
    if (open.kind === "list" && open.tail === "none") this.#endList(open);
    this.#open.pop();
    return this.#complete(open.at);
  }

  /**
   * Gives all the terms written, and leaves the writer empty. The result may be a view on a larger
   * buffer.
   *
   * @throws {RangeError} If a container is still open.
   */
  finish(): Uint8Array {
    const open = this.#innermost();
    if (open) throw new RangeError(`Cannot finish: a ${open.kind} is still open; call end first`);
    const bytes = copyBytes(this.#encoder.bytes, 0, this.length);
    this.#encoder.reset();
    return bytes;
  }

  // Every call starts here, also one made by a getter or a `[TO_TERM]` of the value being written.
  #innermost(): Open | undefined {
    if (this.#writing) {
      throw new Error("Cannot use a TermWriter from within a value that it writes");
    }
    return this.#open.at(-1);
  }

  #startCounted(kind: Open["kind"], tag: number, size: number | undefined): this {
    if (size !== undefined) checkSize(kind, size);
    this.#start(kind, size);
    this.#encoder.u8(tag);
    this.#encoder.u32(0);
    return this;
  }

  #start(kind: Open["kind"], size: number | undefined): void {
    const parent = this.#innermost();
    const inKey = parent !== undefined && (parent.inKey || wantsKey(parent));
    const at = this.#begin();
    this.#open.push({ kind, at, size, inKey, parts: 0, tail: "none", keys: undefined });
  }

  /** Checks that there is a place for another term, and tells where its tag will be. */
  #begin(): number {
    const open = this.#innermost();
    if (open === undefined) {
      if (this.#versioned) this.#encoder.u8(VERSION);
    } else if (open.tail === "written") {
      throw new RangeError("Cannot write a term: the list already has its tail");
    } else if (open.tail === "none" && sizeOf(open) === open.size) {
      throw new RangeError(`Cannot write a term: the ${open.kind} is full, with ${countOf(open)}`);
    }
    return this.length;
  }

  /** Counts the term that was written from `at`. */
  #complete(at: number): this {
    const open = this.#innermost();
    if (open === undefined) return this;
    // Decoding the outermost key checks the maps within it, so no byte is decoded twice.
    if (wantsKey(open) && !open.inKey) this.#addKey(open, at);
    if (open.tail === "due") open.tail = "written";
    else open.parts++;
    return this;
  }

  // A BEAM refuses a map with a repeated key, so such a key is taken back whole.
  #addKey(open: Open, at: number): void {
    const keys = open.keys ??= new TermMap();
    try {
      this.#decoder.reset(this.#encoder.bytes, at, this.length);
      const key = this.#decoder.term();
      if (keys.has(key)) throw new RangeError("Cannot write a key: the map already has it");
      keys.set(key, 0);
    } catch (error) {
      this.#encoder.length = at;
      throw error;
    }
  }

  // An empty list and a list of bytes have shorter forms, which the encoder knows.
  #endList({ at, parts }: Open): void {
    const encoder = this.#encoder;
    const body = encoder.bytes.subarray(at + HEADER, encoder.length);
    if (body.length === parts * 2 && body.every((byte, i) => i % 2 === 1 || byte === 97)) {
      const list = Array.from({ length: parts }, (_, i) => body[i * 2 + 1]);
      encoder.length = at;
      encoder.term(list);
    } else encoder.term([]);
  }
}

function wantsKey(open: Open): boolean {
  return open.kind === "map" && open.parts % 2 === 0;
}

function sizeOf(open: Open): number {
  return open.kind === "map" ? open.parts / 2 : open.parts;
}

function countOf(open: Open): string {
  return `${sizeOf(open)} of ${open.size} ${open.kind === "map" ? "pairs" : "elements"}`;
}

function checkSize(kind: string, size: number): void {
  if (typeof size === "number" && size >>> 0 === size) return;
  throw new RangeError(`Cannot start a ${kind}: its size is ${size}, not an integer 0 to 2^32 - 1`);
}

function checkFull(action: string, open: Open): void {
  if (open.tail === "due") throw new RangeError(`Cannot ${action}: its tail is not written`);
  if (open.kind === "map" && !wantsKey(open)) {
    throw new RangeError(`Cannot ${action}: its last key has no value`);
  }
  if (open.size !== undefined && sizeOf(open) !== open.size) {
    throw new RangeError(`Cannot ${action}: it has ${countOf(open)}`);
  }
}
