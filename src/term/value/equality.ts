// Erlang's `=:=`, and a hash that agrees with it. Both keep their own stack, so depth is no limit.

import { Atom, WIRE } from "./atom.ts";
import { sameBytes } from "./bytes.ts";
import { BitString, Float, ImproperList, NativeRecord, type Term, Tuple } from "./classes.ts";
import { copyTerm } from "./copy.ts";
import { Fun } from "./fun.ts";
import { Pid, Port, Ref } from "./identifiers.ts";
import { KEYS, TermMap, VALUES } from "./term_map.ts";

/**
 * Whether two values are the same term, as by Erlang's `=:=`. So `"a"` equals its bytes and `1`
 * equals `1n`, but not `float(1)`. As from OTP 27, `float(0)` and `float(-0)` differ.
 *
 * @throws {EncodeError} If either value cannot be a term.
 */
export function equals(a: unknown, b: unknown): boolean {
  return sameTerm(copyTerm(a), copyTerm(b));
}

/** Whether a term can hold other terms. */
export function hasParts(term: Term): boolean {
  if (typeof term !== "object" || term instanceof Atom || term instanceof Uint8Array) return false;
  return Array.isArray(term) || term instanceof Tuple || term instanceof TermMap ||
    term instanceof ImproperList || term instanceof Fun || term instanceof NativeRecord;
}

/** `equals` for terms that are wholly in their decoded form. */
export function sameTerm(a: Term, b: Term): boolean {
  if (!hasParts(a)) return sameLeaf(a, b);
  const pairs: Term[] = [a, b];
  while (pairs.length > 0) {
    const right = pairs.pop() as Term;
    if (!sameOutside(pairs.pop() as Term, right, pairs)) return false;
  }
  return true;
}

function sameLeaf(a: Term, b: Term): boolean {
  if (a === b) return true;
  if (typeof a !== "object" || a instanceof Atom) return false;
  if (a instanceof Uint8Array) return b instanceof Uint8Array && sameBytes(a, b);
  if (a instanceof Pid) {
    return b instanceof Pid && a.id === b.id && a.serial === b.serial && sameOrigin(a, b);
  }
  if (a instanceof Ref) {
    if (!(b instanceof Ref && sameOrigin(a, b))) return false;
    // A BEAM takes missing high words for zeros.
    for (let i = Math.max(a.words.length, b.words.length) - 1; i >= 0; i--) {
      if ((a.words[i] ?? 0) !== (b.words[i] ?? 0)) return false;
    }
    return true;
  }
  if (a instanceof Float) return b instanceof Float && Object.is(a.value, b.value);
  if (a instanceof Port) return b instanceof Port && a.id === b.id && sameOrigin(a, b);
  return a instanceof BitString && b instanceof BitString && a.bits === b.bits &&
    sameBytes(a.bytes, b.bytes);
}

function sameOrigin(a: Pid | Ref | Port, b: Pid | Ref | Port): boolean {
  return a.node === b.node && a.creation === b.creation;
}

/** Compares all but the compound parts of two terms, and leaves those in `pairs`. */
function sameOutside(a: Term, b: Term, pairs: Term[]): boolean {
  if (a instanceof Tuple) return b instanceof Tuple && pairUp(a.elements, b.elements, pairs);
  if (Array.isArray(a)) return Array.isArray(b) && pairUp(a, b, pairs);
  if (a instanceof TermMap) return b instanceof TermMap && pairEntries(a, b, pairs);
  if (a instanceof ImproperList) {
    return b instanceof ImproperList && pairUp(a.elements, b.elements, pairs) &&
      pair(a.tail, b.tail, pairs);
  }
  if (a instanceof NativeRecord) {
    return b instanceof NativeRecord && a.module === b.module && a.name === b.name &&
      a.exported === b.exported && pairUp(a.fields, b.fields, pairs) &&
      pairUp(a.values, b.values, pairs);
  }
  if (!(a instanceof Fun && b instanceof Fun)) return false;
  if (a.module !== b.module || a.name !== b.name || a.arity !== b.arity) return false;
  const x = a.closure, y = b.closure;
  // Which process made a closure does not count.
  return !x || !y ||
    x.index === y.index && x.oldUniq === y.oldUniq && pairUp(x.free, y.free, pairs);
}

function pair(a: Term, b: Term, pairs: Term[]): boolean {
  if (!hasParts(a)) return sameLeaf(a, b);
  pairs.push(a, b);
  return true;
}

function pairUp(a: readonly Term[], b: readonly Term[], pairs: Term[]): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (!pair(a[i], b[i], pairs)) return false;
  return true;
}

function pairEntries(a: TermMap, b: TermMap, pairs: Term[]): boolean {
  if (a.size !== b.size) return false;
  if (a[KEYS] === b[KEYS]) return pairUp(a[VALUES], b[VALUES], pairs);
  const { keys } = a[KEYS];
  for (let i = 0; i < keys.length; i++) {
    const compound = hasParts(keys[i]);
    const j = compound ? b[KEYS].candidate(keys[i], a[KEYS].hashes()[i]) : b[KEYS].find(keys[i]);
    if (j < 0 || !pair(a[VALUES][i], b[VALUES][j], pairs)) return false;
    if (compound) pairs.push(keys[i], b[KEYS].keys[j]);
  }
  return true;
}

// Random, so that a peer cannot prepare keys that collide.
const SEED = crypto.getRandomValues(new Int32Array(1))[0];
const double = new Float64Array(1);
const halves = new Int32Array(double.buffer);

function mix(hash: number, word: number): number {
  hash = Math.imul(hash ^ word, 0x85ebca6b);
  hash = Math.imul(hash ^ hash >>> 15, 0xc2b2ae35);
  return (hash ^ hash >>> 16) + SEED | 0;
}

function mixNumber(hash: number, value: number): number {
  double[0] = value;
  return mix(mix(hash, halves[0]), halves[1]);
}

function mixBytes(hash: number, bytes: Uint8Array): number {
  for (let i = 0; i < bytes.length; i++) hash = mix(hash, bytes[i]);
  return hash;
}

function mixText(hash: number, text: string): number {
  for (let i = 0; i < text.length; i++) hash = mix(hash, text.charCodeAt(i));
  return hash;
}

function mixOrigin(hash: number, term: Pid | Ref | Port): number {
  return mix(mix(hash, term.node[WIRE].hash), term.creation);
}

// Each kind of term first mixes in a number of its own.
function hashLeaf(seed: number, term: Term): number {
  if (typeof term === "number") return mixNumber(mix(seed, 1), term);
  if (term instanceof Atom) return mix(mix(seed, 2), term[WIRE].hash);
  if (term instanceof Uint8Array) return mixBytes(mix(seed, 3), term);
  if (term instanceof Pid) return mix(mix(mixOrigin(mix(seed, 4), term), term.id), term.serial);
  if (term instanceof Ref) {
    let hash = mixOrigin(mix(seed, 5), term);
    for (let i = 0; i < 5; i++) hash = mix(hash, term.words[i] ?? 0);
    return hash;
  }
  if (term instanceof Float) return mixNumber(mix(seed, 6), term.value);
  if (term instanceof Port) return mixText(mixOrigin(mix(seed, 7), term), String(term.id));
  if (term instanceof BitString) return mixBytes(mix(mix(seed, 8), term.bits), term.bytes);
  return mixText(mix(seed, 9), typeof term === "bigint" ? term.toString(16) : String(term));
}

/**
 * A 32-bit hash of a term in its decoded form. It is the sum of the hashes of its parts, each seeded
 * by the way to it, so neither the order of the walk nor that of a map's entries matters.
 */
export function hashTerm(root: Term): number {
  if (!hasParts(root)) return hashLeaf(SEED, root);
  const terms: Term[] = [root];
  const seeds = [SEED];
  let sum = 0;
  while (terms.length > 0) {
    const term = terms.pop() as Term;
    const seed = seedWithin(seeds.pop()!, term);
    const parts = partsOf(term);
    const places = term instanceof TermMap ? term[KEYS].hashes() : undefined;
    sum = sum + seed | 0;
    for (let i = 0; i < parts.length; i++) {
      const partSeed = mix(seed, places ? places[i] : i);
      if (hasParts(parts[i])) {
        terms.push(parts[i]);
        seeds.push(partSeed);
      } else sum = sum + hashLeaf(partSeed, parts[i]) | 0;
    }
  }
  return sum;
}

function seedWithin(seed: number, term: Term): number {
  if (term instanceof Fun) {
    const code = term.closure ? mix(term.closure.index, SEED) ^ term.closure.oldUniq : 0;
    seed = mix(mix(mix(seed, 10), term.module[WIRE].hash), term.arity);
    return mix(seed, term.name ? term.name[WIRE].hash : code);
  }
  if (term instanceof NativeRecord) {
    const names = [term.module, term.name, ...term.fields];
    seed = mix(mix(seed, 11), Number(term.exported));
    return names.reduce((hash, name) => mix(hash, name[WIRE].hash), seed);
  }
  if (term instanceof Tuple) return mix(seed, 12);
  return mix(seed, Array.isArray(term) ? 13 : term instanceof TermMap ? 14 : 15);
}

/** The terms within a term, other than the keys of a map. */
export function partsOf(term: Term): readonly Term[] {
  if (term instanceof Tuple) return term.elements;
  if (Array.isArray(term)) return term;
  if (term instanceof TermMap) return term[VALUES];
  if (term instanceof ImproperList) return [...term.elements, term.tail];
  if (term instanceof NativeRecord) return term.values;
  return (term as Fun).closure?.free ?? [];
}
