// Takes a binary apart by the segments of a pattern.

import { fromFloat16, hexOf } from "../../platform/binary.ts";
import { type Layout, WIDEST_INTEGER, widthOf } from "../parse/bit_specifiers.ts";
import { bitsOf } from "../parse/bits.ts";
import { BitString, type Term } from "../value/classes.ts";
import { floatTerm, integerTerm } from "../value/numbers.ts";
import { isCodePoint } from "../value/text.ts";

/** A segment, whose size is a number, the value of an earlier segment or that of a hole. */
export interface Segment {
  readonly layout: Layout;
  readonly size?: number | { readonly segment: number } | { readonly hole: number };
}

const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

/** The value of each segment, or `undefined` unless they make up the whole term. */
export function splitBits(
  term: Term,
  segments: readonly Segment[],
  holes: readonly unknown[],
): Term[] | undefined {
  const bits = bitsOf(term);
  if (!bits) return undefined;
  const reader = new BitReader(...bits);
  const values: Term[] = [];
  for (const { layout, size } of segments) {
    let units: unknown = size;
    if (typeof size === "object") units = "hole" in size ? holes[size.hole] : values[size.segment];
    if (layout.sized && !(Number.isInteger(units) && (units as number) >= 0)) return undefined;
    const value = reader.read(layout, units as number | undefined);
    if (value === undefined) return undefined;
    values.push(value);
  }
  return reader.left === 0 ? values : undefined;
}

/** Each method gives `undefined` if the bits that are left do not hold what it reads. */
class BitReader {
  left: number;
  readonly #bytes: Uint8Array;
  #at = 0;

  constructor(bytes: Uint8Array, length: number) {
    this.#bytes = bytes;
    this.left = length;
  }

  read(layout: Layout, size: number | undefined): Term | undefined {
    const { type, little } = layout;
    if (type === "integer") return this.#integer(widthOf(layout, size), little, layout.signed);
    if (type === "float") return this.#float(widthOf(layout, size), little);
    if (type === "binary") {
      const width = size === undefined ? this.left : size * layout.unit;
      const bytes = width % layout.unit === 0 ? this.#take(width) : undefined;
      return bytes && width % 8 !== 0 ? new BitString(bytes, width % 8) : bytes;
    }
    const code = type === "utf8" ? this.#utf8() : this.#wide(type === "utf16" ? 16 : 32, little);
    return isCodePoint(code) ? code : undefined;
  }

  /** A copy of the next bits, from the high end of its first byte. */
  #take(width: number): Uint8Array | undefined {
    if (width > this.left) return undefined;
    const bytes = this.#bytes, start = Math.floor(this.#at / 8), shift = this.#at % 8;
    const copy = new Uint8Array(Math.ceil(width / 8));
    if (shift === 0) copy.set(bytes.subarray(start, start + copy.length));
    else {
      for (let i = 0; i < copy.length; i++) {
        copy[i] = bytes[start + i] << shift | (bytes[start + i + 1] ?? 0) >> 8 - shift;
      }
    }
    if (width % 8 !== 0) copy[copy.length - 1] &= 0xff00 >> width % 8;
    this.#at += width;
    this.left -= width;
    return copy;
  }

  #integer(width: number, little: boolean, signed: boolean): number | bigint | undefined {
    const bytes = width <= WIDEST_INTEGER ? this.#take(width) : undefined;
    if (!bytes) return undefined;
    const spare = bytes.length * 8 - width;
    if (little) {
      bytes.reverse()[0] >>= spare;
    }
    const value = BigInt(`0x0${hexOf(bytes)}`) >> BigInt(little ? 0 : spare);
    return integerTerm(signed ? BigInt.asIntN(width, value) : value);
  }

  #float(width: number, little: boolean): Term | undefined {
    const bytes = width === 16 || width === 32 || width === 64 ? this.#take(width) : undefined;
    if (!bytes) return undefined;
    const view = new DataView(bytes.buffer);
    const value = width === 16
      ? fromFloat16(view.getUint16(0, little))
      : view[`getFloat${width as 32 | 64}`](0, little);
    return Number.isFinite(value) ? floatTerm(value) : undefined;
  }

  #utf8(): number | undefined {
    const first = this.#take(8)?.[0];
    if (first === undefined || first < 0x80) return first;
    const rest = this.#take(first < 0xe0 ? 8 : first < 0xf0 ? 16 : 24);
    if (!rest) return undefined;
    const code = utf8.decode(Uint8Array.of(first, ...rest)).codePointAt(0);
    // Malformed bytes decode to the replacement character, which can also stand for itself.
    return code !== 0xfffd || (first === 0xef && hexOf(rest) === "bfbd") ? code : undefined;
  }

  #wide(width: 16 | 32, little: boolean): number | undefined {
    const high = this.#integer(width, little, false) as number | undefined;
    if (high === undefined || width === 32 || high >> 10 !== 0x36) return high;
    const low = this.#integer(16, little, false) as number | undefined;
    if (low === undefined || low >> 10 !== 0x37) return undefined;
    return 0x10000 + ((high & 0x3ff) << 10 | low & 0x3ff);
  }
}
