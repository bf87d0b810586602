// Atoms, and the tables that make one object stand for each name.

import { announce } from "../../base/copies.ts";
import type { Term } from "./classes.ts";

/** The key under which an atom keeps what the codec needs. */
export const WIRE: unique symbol = Symbol("wire");

/** What the codec needs of an atom, worked out once. */
export interface AtomWire {
  /** The name in UTF-8. */
  readonly utf8: ArrayLike<number>;
  /** Tag, length and name as big-endian 32-bit words, the last one padded. */
  readonly words: readonly number[];
  /** How many bytes of `words` count. */
  readonly size: number;
  /** Random, so that no choice of names makes keys collide. */
  readonly hash: number;
  /** What the atom decodes to: itself, or `true`, `false` or `null`. */
  readonly term: Term;
  /** The notes of `AtomRefs`: the last message that the atom was in, and its number there. */
  message: number;
  ref: number;
}

const MAX_CHARACTERS = 255;
const STRONG_ATOMS = 16_384;
/** A longer name is costly to keep, and no program depends on its speed. */
export const LONGEST_USUAL_NAME = 128;
const CACHE_SLOTS = 8192;
const INTERNING = Symbol("interning");
const SEED = crypto.getRandomValues(new Int32Array(1))[0];
const utf8Encoder = new TextEncoder();
const utf8Decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

// Another copy has other classes, so a worker must know which copies it has.
announce("terms");

/** An Erlang atom. There is one object for each name, so compare atoms with `===`. */
export class Atom {
  /** The atom's text. */
  readonly name: string;
  /** @ignore */
  declare readonly [WIRE]: AtomWire;

  /** @ignore */
  constructor(name: string, token: symbol) {
    if (token !== INTERNING) throw new TypeError("Cannot construct an Atom: call atom(name)");
    this.name = name;
    Object.defineProperty(this, WIRE, { value: wireOf(this) });
    Object.freeze(this);
  }

  /** The atom's name. */
  toString(): string {
    return this.name;
  }
}

// An atom's arrays are slices of these, which have no room to spare and are quick to make.
const encoded = new Uint8Array(3 + 4 * MAX_CHARACTERS + 3);
const nameSpace = encoded.subarray(3);
const scratch: number[] = Array.from(encoded);

function wireOf(self: Atom): AtomWire {
  const { name } = self;
  const length = utf8Encoder.encodeInto(name, nameSpace).written;
  const end = 3 + length;
  const start = length < 256 ? 1 : 0;
  encoded[0] = 118; // ATOM_UTF8_EXT
  encoded[1] = length < 256 ? 119 : length >> 8; // SMALL_ATOM_UTF8_EXT
  encoded[2] = length;
  encoded.fill(0, end, end + 3);
  let count = 0;
  for (let i = start; i < end; i += 4) {
    scratch[count++] = encoded[i] << 24 | encoded[i + 1] << 16 | encoded[i + 2] << 8 |
      encoded[i + 3];
  }
  const words = scratch.slice(0, count);
  for (let i = 0; i < length; i++) scratch[i] = nameSpace[i];
  const term = name === "true" ? true : name === "false" ? false : name === "nil" ? null : self;
  return {
    utf8: length > LONGEST_USUAL_NAME ? nameSpace.slice(0, length) : scratch.slice(0, length),
    words,
    size: end - start,
    hash: Math.random() * 2 ** 32 | 0,
    term,
    message: 0,
    ref: -1,
  };
}

function hashName(bytes: Uint8Array, start: number, end: number): number {
  let hash = SEED;
  for (let i = start; i < end; i++) hash = Math.imul(hash ^ bytes[i], 0x01000193);
  return hash ^ hash >>> 15;
}

// A program's own atoms come first and stay. Later ones live only while something holds them, so
// a peer that invents atoms cannot grow memory without bound.
const strong = new Map<string, Atom>();
const weak = new Map<string, WeakRef<Atom>>();
const collected = new FinalizationRegistry<string>((key) => {
  if (weak.get(key)?.deref() === undefined) weak.delete(key);
});

// V8 hashes a string such as "65536" by its value, so a peer could choose many names that collide.
// With a zero before it, it is hashed as any text is.
function keyOf(name: string): string {
  const first = typeof name === "string" && name !== "" ? name.charCodeAt(0) : 0;
  return first >= 48 && first <= 57 ? `0${name}` : name;
}

/**
 * The atom with this name. `atom("true")`, `atom("false")` and `atom("nil")` encode and compare
 * as `true`, `false` and `null`, which is what they decode to.
 *
 * @throws {RangeError} If the name has more than 255 characters, or a lone surrogate.
 */
export function atom(name: string): Atom {
  const key = keyOf(name);
  return strong.get(key) ?? weak.get(key)?.deref() ?? intern(name);
}

/** Whether this isolate has an atom of this name now. */
export function isAtomKnown(name: string): boolean {
  const key = keyOf(name);
  return strong.has(key) || weak.get(key)?.deref() !== undefined;
}

function intern(name: string): Atom {
  if (typeof name !== "string") {
    throw new TypeError(`Cannot make an atom: its name is of type ${typeof name}, not a string`);
  }
  if (
    name.length > MAX_CHARACTERS &&
    [...name.slice(0, 2 * MAX_CHARACTERS + 1)].length > MAX_CHARACTERS
  ) {
    const start = JSON.stringify(name.slice(0, 20));
    throw new RangeError(
      `Cannot make an atom: ${start}... has more than ${MAX_CHARACTERS} characters`,
    );
  }
  if (!name.isWellFormed()) {
    throw new RangeError(`Cannot make an atom: ${JSON.stringify(name)} has a lone surrogate`);
  }
  const made = new Atom(name, INTERNING);
  const key = keyOf(name);
  if (strong.size < STRONG_ATOMS && made[WIRE].size <= LONGEST_USUAL_NAME) strong.set(key, made);
  else {
    weak.set(key, new WeakRef(made));
    collected.register(made, key);
  }
  return made;
}

const TRUE = atom("true");
const FALSE = atom("false");
const NIL = atom("nil");

/** The atom that a term is, counting `true`, `false` and `null`; otherwise `undefined`. */
export function toAtom(term: unknown): Atom | undefined {
  if (term instanceof Atom) return term;
  return term === true ? TRUE : term === false ? FALSE : term === null ? NIL : undefined;
}

// Two slots for each hash, so that two busy atoms do not keep evicting each other.
const byBytes: Atom[] = Array.from({ length: CACHE_SLOTS }, () => NIL);

function isNamed(candidate: Atom, bytes: Uint8Array, start: number, end: number): boolean {
  const { utf8 } = candidate[WIRE];
  if (utf8.length !== end - start) return false;
  for (let i = 0; i < utf8.length; i++) if (utf8[i] !== bytes[start + i]) return false;
  return true;
}

/**
 * The atom whose name is these bytes. A recently seen one is found without making a string. Any
 * other comes from `maker`.
 *
 * @throws {RangeError} If the bytes are not UTF-8, or make more than 255 characters.
 */
export function atomFromUtf8(
  bytes: Uint8Array,
  start: number,
  end: number,
  maker?: AtomMaker,
): Atom {
  const slot = hashName(bytes, start, end) & (CACHE_SLOTS - 2);
  const first = byBytes[slot];
  return isNamed(first, bytes, start, end) ? first : secondChoice(slot, bytes, start, end, maker);
}

/** One who has a say in which atoms are made. */
export interface AtomMaker {
  makeAtom(name: string): Atom;
}

function secondChoice(
  slot: number,
  bytes: Uint8Array,
  start: number,
  end: number,
  maker: AtomMaker | undefined,
): Atom {
  if (isNamed(byBytes[slot + 1], bytes, start, end)) return byBytes[slot + 1];
  let name: string;
  try {
    name = utf8Decoder.decode(bytes.subarray(start, end));
  } catch {
    throw new RangeError("Cannot make an atom: its name is not valid UTF-8");
  }
  const found = maker ? maker.makeAtom(name) : atom(name);
  byBytes[slot + 1] = byBytes[slot];
  return byBytes[slot] = found;
}
