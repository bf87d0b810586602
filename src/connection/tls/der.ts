// Reads strict DER, the encoding of certificates.

import type { Buffer } from "node:buffer";

const CONSTRUCTED = 0x20;
const DEEPEST = 16;

/** A tag with its contents. `bytes` is the whole of its encoding. */
export interface Element {
  tag: number;
  bytes: Buffer;
  body: Buffer;
  inner: Element[];
}

/** Throws unless a rule of the encoding holds. */
export function demand(holds: boolean): void {
  if (!holds) throw new Error("its certificate is not well-formed DER");
}

/** The one element that fills `bytes`. */
export function only(bytes: Buffer): Element {
  const elements = elementsIn(bytes);
  demand(elements.length === 1);
  return elements[0];
}

/** The object identifier that a sequence opens with, in hexadecimal. */
export function identifierOf(sequence: Element | undefined): string {
  return sequence?.inner[0]?.body.toString("hex") ?? "";
}

/** The value of an INTEGER that is not negative. */
export function integerOf(integer: Element | undefined): number | undefined {
  return integer?.body.reduce((sum, byte) => sum * 256 + byte, 0);
}

/** The elements that follow one another in `bytes`. */
export function elementsIn(bytes: Buffer, depth = 0): Element[] {
  const elements: Element[] = [];
  for (let at = 0; at < bytes.length;) {
    const start = at;
    const [tag, first] = bytes.subarray(at, at += 2);
    demand(first !== undefined && (tag & 0x1f) !== 0x1f && depth < DEEPEST);
    let size = first;
    if (first >= 0x80) {
      const digits = first - 0x80;
      demand((digits === 1 || digits === 2) && at + digits <= bytes.length);
      size = bytes.readUIntBE(at, digits);
      demand(size >= (digits === 1 ? 0x80 : 0x100));
      at += digits;
    }
    const body = bytes.subarray(at, at += size);
    demand(body.length === size);
    const inner = tag & CONSTRUCTED ? elementsIn(body, depth + 1) : [];
    elements.push({ tag, bytes: bytes.subarray(start, at), body, inner });
  }
  return elements;
}
