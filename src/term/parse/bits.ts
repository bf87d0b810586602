// Builds the binaries and bitstrings of the bit syntax.

import { toFloat16 } from "../../platform/binary.ts";
import { BitString, Float, type Term } from "../value/classes.ts";
import { isCodePoint } from "../value/text.ts";
import { type Layout, WIDEST_INTEGER, widthOf } from "./bit_specifiers.ts";
import type { Source } from "./source.ts";

const SPARE_BYTES = 1 << 20;
const BYTES_PER_CHARACTER = 16;
const utf8 = new TextEncoder();

/** The bytes of a binary or a bitstring and its length in bits, or `undefined` for another term. */
export function bitsOf(term: Term): [Uint8Array, number] | undefined {
  if (term instanceof Uint8Array) return [term, term.length * 8];
  if (term instanceof BitString) return [term.bytes, term.bytes.length * 8 - 8 + term.bits];
}

/** Builds the binaries of one term, which share an allowance: `<<0:99999999999>>` is short. */
export class BitWriter {
  readonly #source: Source;
  readonly #limit: number;
  #spent = 0;
  #bytes: Uint8Array = new Uint8Array(64);
  #length = 0;

  constructor(source: Source) {
    this.#source = source;
    this.#limit = SPARE_BYTES + BYTES_PER_CHARACTER * source.text.length;
  }

  /** The binary of these segments. `parts` has each one's value, then its size if it has one. */
  build(layouts: readonly Layout[], parts: readonly Term[]): Uint8Array | BitString {
    let next = 0;
    for (const layout of layouts) {
      const value = parts[next++];
      const size = layout.sized ? parts[next++] : undefined;
      if (size !== undefined && !(Number.isInteger(size) && (size as number) >= 0)) {
        const problem = typeof size === "bigint" && size > 0 ? "too large" : "no integer from 0 up";
        throw this.#source.fault(layout.at, `the size of this segment is ${problem}`);
      }
      for (const each of layout.isString ? value as number[] : [value]) {
        this.#segment(layout, each, size as number | undefined);
      }
    }
    const bytes = this.#bytes.slice(0, Math.ceil(this.#length / 8));
    const bits = this.#length % 8;
    this.#bytes.fill(0, 0, bytes.length);
    this.#length = 0;
    return bits === 0 ? bytes : new BitString(bytes, bits);
  }

  #segment(layout: Layout, value: Term, size: number | undefined): void {
    const { type, little } = layout;
    if (type === "binary") return this.#binary(layout, value, size);
    if (type === "integer") {
      if (typeof value !== "bigint" && !Number.isInteger(value)) {
        throw this.#refuse(layout, "an integer; a float needs /float, a binary or text /binary");
      }
      const width = widthOf(layout, size);
      this.#spend(layout, width);
      if (width > WIDEST_INTEGER) throw this.#refuse(layout, `at most ${WIDEST_INTEGER} bits`);
      return this.#integer(value as number | bigint, width, little);
    }
    if (type === "float") return this.#float(layout, value, widthOf(layout, size));
    if (!isCodePoint(value)) {
      throw this.#refuse(layout, "a Unicode code point");
    }
    const text = String.fromCodePoint(value);
    if (type === "utf32") this.#integer(value, 32, little);
    else if (type === "utf8") { for (const byte of utf8.encode(text)) this.#put(byte, 8); }
    else for (let i = 0; i < text.length; i++) this.#integer(text.charCodeAt(i), 16, little);
  }

  #binary(layout: Layout, value: Term, size: number | undefined): void {
    const [bytes, length] = bitsOf(value) ?? [];
    if (!bytes || length === undefined) throw this.#refuse(layout, "a binary");
    const width = size === undefined ? length : size * layout.unit;
    if (width > length) throw this.#refuse(layout, `${width} bits, but has ${length}`);
    if (width % layout.unit !== 0) {
      throw this.#refuse(layout, `a multiple of ${layout.unit} bits, but has ${length}`);
    }
    // A template's values may be of any length, and its text is the program's own.
    if (this.#source.holes.length === 0) this.#spend(layout, width);
    this.#append(bytes, width);
  }

  #float(layout: Layout, value: Term, width: number): void {
    const numeric = typeof value === "number" || typeof value === "bigint" ||
      value instanceof Float;
    if (!numeric || !Number.isFinite(Number(value))) throw this.#refuse(layout, "a float");
    const view = new DataView(new ArrayBuffer(8));
    if (width === 64) view.setFloat64(0, Number(value), layout.little);
    else if (width === 32) view.setFloat32(0, Number(value), layout.little);
    else if (width === 16) view.setUint16(0, toFloat16(Number(value)), layout.little);
    else throw this.#refuse(layout, `16, 32 or 64 bits, not ${width}`);
    this.#append(new Uint8Array(view.buffer), width);
  }

  #integer(value: number | bigint, width: number, little: boolean): void {
    if (width <= 8 && typeof value === "number") return this.#put(value & (1 << width) - 1, width);
    const count = Math.ceil(width / 8);
    const hex = BigInt.asUintN(width, BigInt(value)).toString(16).padStart(count * 2, "0");
    for (let i = 0; i < count; i++) {
      const place = little ? count - 1 - i : i;
      const byte = parseInt(hex.slice(place * 2, place * 2 + 2), 16);
      // In either order, it is the highest byte that may be short.
      this.#put(byte, place === 0 ? width % 8 || 8 : 8);
    }
  }

  #append(bytes: Uint8Array, width: number): void {
    const whole = Math.floor(width / 8), rest = width % 8;
    if (this.#length % 8 === 0) {
      this.#reserve(whole);
      this.#bytes.set(bytes.subarray(0, whole), this.#length / 8);
      this.#length += whole * 8;
    } else for (let i = 0; i < whole; i++) this.#put(bytes[i], 8);
    if (rest > 0) this.#put(bytes[whole] >> 8 - rest, rest);
  }

  /** Writes up to 8 bits. */
  #put(value: number, width: number): void {
    this.#reserve(2);
    const at = Math.floor(this.#length / 8);
    const shifted = value << 16 - width - this.#length % 8;
    this.#bytes[at] |= shifted >> 8;
    this.#bytes[at + 1] = shifted;
    this.#length += width;
  }

  #reserve(count: number): void {
    const needed = Math.ceil(this.#length / 8) + count;
    if (needed <= this.#bytes.length) return;
    const larger = new Uint8Array(Math.max(needed, this.#bytes.length * 2));
    larger.set(this.#bytes);
    this.#bytes = larger;
  }

  #spend(layout: Layout, width: number): void {
    if ((this.#spent += width / 8) <= this.#limit) return;
    const problem = `the binaries need more than ${this.#limit} bytes, the limit for this text`;
    throw this.#source.fault(layout.at, problem);
  }

  #refuse(layout: Layout, wanted: string): Error {
    return this.#source.fault(layout.at, `this ${layout.type} segment needs ${wanted}`);
  }
}
