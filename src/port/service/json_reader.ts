// Reads the arguments that `Beamlet.Data` writes, straight into the values that `JSON.parse` would
// give. They are one term with no tuples but `{bytes, Binary}`, and `{json, Text}` for a struct.

import { Buffer } from "node:buffer";
import { Decoder, pastLimit, type TermLimits } from "../../term/internal.ts";
import { Float } from "../../term/mod.ts";

// Past this many bytes, a text of its own is quicker than a look at each byte.
const LONGEST_SLICE = 64;
// A slice keeps its whole string alive, which must then be small.
const LARGEST_SLICED = 256 * 1024;
// Recent keys and atoms, by a hash of their bytes. V8 has interned these, whereas it would have to
// look a fresh string up for each property of each row.
const names: string[] = new Array(1024).fill("");

class JsonReader extends Decoder {
  #buffer: Buffer;
  // The input as Latin-1, of which any short ASCII text is a slice.
  #latin1: string | undefined;

  #elements = 0;

  constructor(bytes: Uint8Array, limits: TermLimits) {
    super(limits);
    this.reset(bytes, 1, bytes.length);
    this.#buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    if (bytes.length <= LARGEST_SLICED) this.#latin1 = this.#buffer.toString("latin1");
  }

  value(): unknown {
    const tag = this.u8();
    switch (tag) {
      case 97: // SMALL_INTEGER_EXT
        return this.u8();
      case 109: // BINARY_EXT
        return this.#text(this.u32());
      case 119: // SMALL_ATOM_UTF8_EXT
      case 118: { // ATOM_UTF8_EXT
        const name = this.#name(tag === 119 ? this.u8() : this.u16());
        return name === "true" ? true : name === "false" ? false : name === "nil" ? null : name;
      }
      case 116: // MAP_EXT
        return this.#object(this.#count(2));
      case 108: { // LIST_EXT
        const list = [];
        for (let left = this.#count(1); left > 0; left--) list.push(this.value());
        this.skip(1);
        return list;
      }
      case 107: // STRING_EXT
        return this.#byteList();
      case 104: // SMALL_TUPLE_EXT
        this.skip(1);
        return this.value() === "json" ? parse(this.value() as string) : this.term();
      case 98: // INTEGER_EXT
        return this.u32() | 0;
      default: {
        const leaf = this.leaf(tag);
        return leaf instanceof Float ? leaf.value : leaf;
      }
    }
  }

  /** Reads the size of a container, each of whose entries has `terms` terms. */
  #count(terms: number): number {
    const size = this.u32();
    this.#spend(size * terms);
    return size;
  }

  #byteList(): unknown[] {
    const list = this.byteList();
    this.#spend(list.length);
    return list;
  }

  #spend(elements: number): void {
    if ((this.#elements += elements) <= this.limits.elements) return;
    throw this.fault(this.offset, pastLimit(this.limits, "elements"));
  }

  #object(size: number): object {
    const object: Record<string, unknown> = {};
    for (; size > 0; size--) {
      const key = this.#key();
      const value = this.value();
      if (key !== "__proto__") object[key] = value;
      else {Object.defineProperty(object, key, {
          value,
          enumerable: true,
          writable: true,
          configurable: true,
        });}
    }
    return object;
  }

  #key(): string {
    const tag = this.u8();
    if (tag === 119) return this.#name(this.u8());
    if (tag === 109) return this.#name(this.u32());
    this.offset--;
    return String(this.value());
  }

  /** Reads a text that is likely to recur. */
  #name(size: number): string {
    if (size > LONGEST_SLICE) return this.#text(size);
    const start = this.skip(size);
    const { bytes } = this;
    let hash = size;
    let bits = 0;
    for (let at = start; at < start + size; at++) {
      hash = hash * 31 + bytes[at] & 1023;
      bits |= bytes[at];
    }
    const known = names[hash];
    let same = known.length === size;
    for (let i = 0; same && i < size; i++) same = known.charCodeAt(i) === bytes[start + i];
    if (same) return known;
    this.offset = start;
    const name = this.#text(size);
    // Interning also frees a slice from its whole string.
    return bits < 128 ? names[hash] = Object.keys({ [name]: 0 })[0] : name;
  }

  #text(size: number): string {
    const start = this.skip(size);
    const { bytes, offset: end } = this;
    if (this.#latin1 !== undefined && size <= LONGEST_SLICE) {
      let bits = 0;
      for (let at = start; at < end; at++) bits |= bytes[at];
      if (bits < 128) return this.#latin1.slice(start, end);
    }
    return this.#buffer.toString("utf8", start, end);
  }
}

function parse(text: string): unknown {
  if (!/\d{16}/.test(text)) return JSON.parse(text);
  return JSON.parse(text, (_, value, ...[context]: { source?: string }[]) => {
    const isBig = typeof value === "number" && !Number.isSafeInteger(value) &&
      /^-?\d+$/.test(context.source!);
    return isBig ? BigInt(context.source!) : value;
  });
}

/** The value that an encoded term stands for. An integer past 2^53 is a `bigint`. */
export function readJson(bytes: Uint8Array, limits: TermLimits): unknown {
  return new JsonReader(bytes, limits).value();
}
