// Seeded choices, and the ways in which a valid input is spoilt.

import { ImproperList, type Term, TermMap, Tuple } from "../../src/term/mod.ts";

const BYTES = [0, 1, 2, 3, 5, 8, 67, 68, 69, 70, 77, 80, 82, 88, 90, 127, 128, 131, 254, 255];
const LENGTHS = [0, 1, 255, 256, 65_535, 65_536, 2 ** 24, 2 ** 25, 2 ** 31 - 1, 2 ** 32 - 1];

/** The choices for one input, which depend only on the seed and the input's number. */
export class Random {
  #state: number;

  constructor(seed: number, index: number) {
    this.#state = seed;
    this.#state = this.below(2 ** 32) ^ Math.imul(index, 0x2c1b3c6d);
  }

  /** An integer from 0 to `limit - 1`. */
  below(limit: number): number {
    let x = this.#state = this.#state + 0x9e3779b9 | 0;
    x = Math.imul(x ^ x >>> 16, 0x21f0aaad);
    x = Math.imul(x ^ x >>> 15, 0x735a2d97);
    return Math.floor(((x ^ x >>> 15) >>> 0) / 2 ** 32 * limit);
  }

  oneIn(count: number): boolean {
    return this.below(count) === 0;
  }

  pick<T>(items: ArrayLike<T>): T {
    return items[this.below(items.length)];
  }
}

/** The parts, one after another. */
export function join(...parts: ArrayLike<number>[]): Uint8Array {
  const all = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  parts.reduce((at, part) => (all.set(part, at), at + part.length), 0);
  return all;
}

/** An integer as `size` big-endian bytes. */
export function uint(value: number, size: number): number[] {
  return Array.from({ length: size }, (_, i) => Math.floor(value / 256 ** (size - 1 - i)) % 256);
}

/** The bytes after their length. */
export function sized(bytes: ArrayLike<number>, lengthSize: number): Uint8Array {
  return join(uint(bytes.length, lengthSize), bytes);
}

/** A copy with a few faults: changed, lost, repeated or foreign bytes, false lengths, or a cut. */
export function mutate(random: Random, valid: Uint8Array, others = [valid]): Uint8Array {
  let bytes = join(valid);
  do {
    const at = random.below(bytes.length);
    const end = at + 1 + random.below(random.oneIn(4) ? 64 : 4);
    const [before, after] = [bytes.subarray(0, at), bytes.subarray(end)];
    const kind = random.below(10);
    if (kind === 0) bytes = before;
    else if (kind === 1) bytes[at] ^= 1 << random.below(8);
    else if (kind === 2) bytes[at] = random.below(256);
    else if (kind === 3) bytes[at] = random.oneIn(2) ? random.pick(BYTES) : 97 + random.below(25);
    else if (kind === 4) bytes[at] += random.pick([-1, 1]);
    else if (kind === 5) bytes = join(before, after);
    else if (kind === 6) {
      bytes = join(before, uint(random.pick(LENGTHS), 4), bytes.subarray(at + 4));
    } else if (kind === 7) {
      const times = 2 + random.below(random.oneIn(20) ? 300 : 3);
      bytes = join(before, ...new Array(times).fill(bytes.subarray(at, end)), after);
    } else {
      const other = random.pick(others), from = random.below(other.length);
      const piece = other.subarray(from, from + 1 + random.below(40));
      bytes = join(before, piece, kind === 8 ? after : bytes.subarray(at));
    }
  } while (random.oneIn(2));
  return bytes;
}

/** A well-formed term with one part replaced by one of `odd`, left out or added. */
export function mutateTerm(random: Random, term: Term, odd: readonly Term[]): Term {
  const change = (parts: readonly Term[]): Term[] => {
    const at = random.below(parts.length);
    if (parts.length === 0 || random.oneIn(10)) return parts.toSpliced(at, 0, random.pick(odd));
    if (random.oneIn(8)) return random.oneIn(2) ? parts.toSpliced(at, 1) : parts.slice(0, at);
    return parts.with(at, mutateTerm(random, parts[at], odd));
  };
  if (random.oneIn(8)) return random.pick(odd);
  if (term instanceof Tuple) return new Tuple(change(term.elements));
  if (Array.isArray(term)) return change(term);
  if (term instanceof TermMap) return new TermMap([...term, [random.pick(odd), random.pick(odd)]]);
  if (term instanceof ImproperList && random.oneIn(2)) return change(term.elements);
  return random.pick(odd);
}

/** The bytes in the pieces in which a stream might bring them. */
export function* pieces(random: Random, bytes: Uint8Array): Generator<Uint8Array> {
  const largest = random.oneIn(2) ? Infinity : 1 + (bytes.length >> random.below(5));
  for (let at = 0; at < bytes.length;) {
    yield bytes.subarray(at, at += largest === Infinity ? largest : 1 + random.below(largest));
  }
}
