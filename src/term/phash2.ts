// `erlang:phash2`, which is the same on every node, Beamlet or BEAM, for equal terms. It is Bob
// Jenkins's lookup2, with a multiple of the golden ratio for each type of term.

import { toAtom } from "./internal.ts";
import {
  type Atom,
  BitString,
  Float,
  formatTerm,
  Fun,
  ImproperList,
  Pid,
  Port,
  Ref,
  type Term,
  TermMap,
  Tuple,
} from "./mod.ts";

const GOLDEN = 0x9e3779b9;
const SHIFTS = [13, 8, 13, 12, 16, 5, 3, 10, 15];
const utf8 = new TextEncoder();
const scratch = new DataView(new ArrayBuffer(8));

/** `erlang:phash2(Term, 1 bsl 32)`. Its remainder by N is `erlang:phash2(Term, N)`. */
export function phash2(term: Term): number {
  return add(0, term) >>> 0;
}

function mix(a: number, b: number, c: number): [number, number, number] {
  for (let i = 0; i < SHIFTS.length; i += 3) {
    a = (a - b - c) ^ (c >>> SHIFTS[i]);
    b = (b - c - a) ^ (a << SHIFTS[i + 1]);
    c = (c - a - b) ^ (b >>> SHIFTS[i + 2]);
  }
  return [a, b, c];
}

function words(hash: number, type: number, first: number, second = 0): number {
  return mix(GOLDEN * type + first, GOLDEN * type + second, hash)[2];
}

function add(hash: number, term: Term): number {
  if (typeof term === "bigint") return addInteger(hash, term);
  if (Number.isInteger(term)) return addInteger(hash, term as number);
  if (typeof term === "number" || term instanceof Float) {
    scratch.setFloat64(0, Number(term) === 0 ? 0 : Number(term));
    return words(hash, 12, scratch.getUint32(0), scratch.getUint32(4));
  }
  const name = toAtom(term);
  if (name) return hash === 0 ? atomHash(name) : words(hash, 3, atomHash(name));
  if (term instanceof Uint8Array) {
    return term.length === 0 ? (GOLDEN * 13 + hash) | 0 : addBytes(hash, term);
  }
  if (Array.isArray(term)) return words(addElements(hash, term), 2, 2);
  if (term instanceof ImproperList) return add(addElements(hash, term.elements), term.tail);
  if (term instanceof Tuple) return term.elements.reduce(add, words(hash, 9, term.elements.length));
  if (term instanceof TermMap) {
    hash = words(hash, 16, term.size);
    const pairs = term.entries().reduce((all, [key, value]) => all ^ add(add(0, key), value), 0);
    return term.size === 0 ? hash : words(hash, 19, pairs);
  }
  if (term instanceof Pid) return words(hash, 5, term.id);
  if (term instanceof Port) return words(hash, 6, Number(BigInt.asUintN(32, BigInt(term.id))));
  if (term instanceof Ref) return words(hash, 7, term.words[0]);
  if (term instanceof BitString) {
    const { bytes, bits } = term;
    return words(addBytes(hash, bytes.subarray(0, -1)), 15, bits, bytes.at(-1)! >> (8 - bits));
  }
  if (term instanceof Fun && term.name) {
    return words(words(hash, 1, term.arity, atomHash(term.module)), 14, atomHash(term.name));
  }
  const shown = formatTerm(term, { maxLength: 2000 });
  throw new TypeError(`Cannot hash ${shown}: give the dispatcher a hash function`);
}

function addInteger(hash: number, value: number | bigint): number {
  if (value >= -(2 ** 27) && value < 2 ** 27) {
    return words(value < 0 ? words(hash, 1, -Number(value)) : hash, 1, Number(value));
  }
  for (let rest = BigInt(value < 0 ? -value : value); rest > 0n; rest >>= 64n) {
    const [low, high] = [rest, rest >> 32n].map((part) => Number(BigInt.asUintN(32, part)));
    hash = words(hash, value < 0 ? 10 : 11, low, high);
  }
  return hash;
}

/** Bytes in a list are packed, four to a word. */
function addElements(hash: number, elements: readonly Term[]): number {
  let word = 0;
  let count = 0;
  for (const element of elements) {
    const isByte = typeof element === "number" && element === (element & 255);
    if (isByte) [word, count] = [word << 8 | element, count + 1];
    if (count === 4 || (count > 0 && !isByte)) [hash, word, count] = [words(hash, 4, word), 0, 0];
    if (!isByte) hash = add(hash, element);
  }
  return count > 0 ? words(hash, 4, word) : hash;
}

function addBytes(hash: number, bytes: Uint8Array): number {
  let [a, b, c] = [GOLDEN, GOLDEN, (GOLDEN * 13 + hash) | 0];
  const word = (start: number): number => {
    let value = 0;
    for (let i = Math.min(start + 4, bytes.length) - 1; i >= start; i--) {
      value = value << 8 | bytes[i];
    }
    return value;
  };
  let at = 0;
  for (; at + 12 <= bytes.length; at += 12) {
    [a, b, c] = mix(a + word(at), b + word(at + 4), c + word(at + 8));
  }
  return mix(a + word(at), b + word(at + 4), c + bytes.length + (word(at + 8) << 8))[2];
}

/** hashpjw of the name, with the characters of Latin-1 as one byte each. */
function atomHash({ name }: Atom): number {
  let hash = 0;
  for (const character of name) {
    const code = character.codePointAt(0)!;
    for (const byte of code < 256 ? [code] : utf8.encode(character)) {
      hash = (hash << 4) + byte;
      const top = hash & 0xf0000000;
      hash ^= top >>> 24 ^ top;
    }
  }
  return hash;
}
