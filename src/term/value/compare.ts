// Erlang's term order. It keeps its own stack, so depth is no limit.
//
// Map keys follow a stricter order, in which only terms that are `=:=` are equal: every integer comes
// before every float, at any depth, and -0.0 before 0.0.

import { decode, type DecodeOptions } from "../codec/codec.ts";
import { Atom, toAtom, WIRE } from "./atom.ts";
import { BitString, Float, ImproperList, type NativeRecord, type Term, Tuple } from "./classes.ts";
import { copyTerm } from "./copy.ts";
import { hasParts, partsOf } from "./equality.ts";
import { Fun } from "./fun.ts";
import { Pid, Port, Ref } from "./identifiers.ts";
import { KEYS, TermMap, VALUES } from "./term_map.ts";

const NUMBER = 0, ATOM = 1, REF = 2, FUN = 3, PORT = 4, PID = 5, TUPLE = 6, RECORD = 7, MAP = 8;
const NIL = 9, LIST = 10, BITS = 11;

type Numeric = number | bigint | Float;
type List = Term[] | ImproperList;

/** Parts of two terms that remain to be compared, pair by pair, until the shorter side ends. */
interface Run {
  readonly a: readonly Term[];
  readonly b: readonly Term[];
  readonly asKeys: boolean;
  index: number;
}

/**
 * Compares two values in Erlang's term order, giving -1, 0 or 1 as `Array.prototype.sort` wants.
 * Zero means `==`, so `1` equals `float(1)`.
 *
 * @throws {EncodeError} If either value cannot be a term.
 */
export function compare(a: unknown, b: unknown): number {
  return Math.sign(new TermOrder().compare(copyTerm(a), copyTerm(b), false));
}

/**
 * Like {@link compare}, for two terms in the external term format. How each was encoded, even
 * whether it was compressed, makes no difference.
 *
 * @throws {DecodeError} If either is not one whole term.
 */
export function compareEncoded(a: Uint8Array, b: Uint8Array, options?: DecodeOptions): number {
  return Math.sign(new TermOrder().compare(decode(a, options), decode(b, options), false));
}

/** Orders terms in their decoded form. It remembers how maps sort, so use one for one task. */
export class TermOrder {
  #sorted: Map<readonly Term[], number[]> | undefined;

  /** Negative if `a` comes first, positive if `b` does, else zero. */
  compare(a: Term, b: Term, asKeys: boolean): number {
    const runs: Run[] = [];
    let result = this.#outside(a, b, asKeys, runs);
    while (result === 0 && runs.length > 0) {
      const run = runs[runs.length - 1];
      const i = run.index++;
      if (i >= run.a.length || i >= run.b.length) runs.pop();
      else result = this.#outside(run.a[i], run.b[i], run.asKeys, runs);
    }
    return result;
  }

  /** The positions of a map's keys in their order: all, or only the first `count`. */
  sortKeys(keys: readonly Term[], count: number = Infinity): number[] {
    if (count >= keys.length) return this.#sortAll(keys);
    const byKey = (i: number, j: number): number => this.compare(keys[i], keys[j], true);
    const best: number[] = [];
    let worst = -1;
    for (let i = 0; i < keys.length; i++) {
      if (worst >= 0 && byKey(i, worst) > 0) continue;
      if (best.push(i) < 2 * count) continue;
      best.sort(byKey).length = count;
      worst = best[count - 1];
    }
    return best.sort(byKey).slice(0, count);
  }

  // Keys can hold maps, whose keys can hold maps. Sorting the innermost first means that no
  // comparison made by a sort has to start another sort.
  #sortAll(keys: readonly Term[]): number[] {
    const sorted = this.#sorted ??= new Map();
    if (sorted.has(keys)) return sorted.get(keys);
    const unsorted = [keys];
    const pending = keys.filter(hasParts);
    while (pending.length > 0) {
      const term = pending.pop() as Term;
      for (const part of partsOf(term)) if (hasParts(part)) pending.push(part);
      if (!(term instanceof TermMap) || sorted.has(term[KEYS].keys)) continue;
      unsorted.push(term[KEYS].keys);
      for (const key of term[KEYS].keys) if (hasParts(key)) pending.push(key);
    }
    for (const each of unsorted.reverse()) {
      sorted.set(each, each.map((_, i) => i).sort((i, j) => this.compare(each[i], each[j], true)));
    }
    return sorted.get(keys);
  }

  /** Compares all but the parts of two terms, and leaves those in `runs`, the first on top. */
  #outside(a: Term, b: Term, asKeys: boolean, runs: Run[]): number {
    if (a === b) return 0;
    const rank = rankOf(a);
    const difference = rank - rankOf(b);
    if (difference !== 0) return difference;
    switch (rank) {
      case NUMBER:
        return compareNumbers(a as Numeric, b as Numeric, asKeys);
      case ATOM:
        return compareAtoms(toAtom(a)!, toAtom(b)!);
      case REF:
        return compareRefs(a as Ref, b as Ref);
      case PORT:
        return compareOrigins(a as Port, b as Port) || order((a as Port).id, (b as Port).id);
      case PID:
        return comparePids(a as Pid, b as Pid);
      case NIL:
        return 0;
      case BITS:
        return compareBits(a as Uint8Array | BitString, b as Uint8Array | BitString);
      case LIST: {
        const x = itemsOf(a as List), y = itemsOf(b as List);
        const common = Math.min(x.length, y.length);
        const rests = { a: [restOf(a as List, common)], b: [restOf(b as List, common)] };
        runs.push({ ...rests, asKeys, index: 0 }, { a: x, b: y, asKeys, index: 0 });
        return 0;
      }
      case MAP: {
        const x = a as TermMap, y = b as TermMap;
        if (x.size !== y.size) return x.size - y.size;
        const i = this.#sortAll(x[KEYS].keys), j = this.#sortAll(y[KEYS].keys);
        runs.push(
          { a: pick(x[VALUES], i), b: pick(y[VALUES], j), asKeys, index: 0 },
          { a: pick(x[KEYS].keys, i), b: pick(y[KEYS].keys, j), asKeys: true, index: 0 },
        );
        return 0;
      }
    }
    const x = partsOf(a), y = partsOf(b);
    runs.push({ a: x, b: y, asKeys, index: 0 });
    if (rank === RECORD) return compareDefinitions(a as NativeRecord, b as NativeRecord);
    return (rank === FUN ? compareCode(a as Fun, b as Fun) : 0) || x.length - y.length;
  }
}

function rankOf(term: Term): number {
  if (typeof term === "number" || typeof term === "bigint") return NUMBER;
  if (term instanceof Atom || typeof term === "boolean" || term === null) return ATOM;
  if (term instanceof Uint8Array || term instanceof BitString) return BITS;
  if (term instanceof Tuple) return TUPLE;
  if (Array.isArray(term)) return term.length === 0 ? NIL : LIST;
  if (term instanceof TermMap) return MAP;
  if (term instanceof Float) return NUMBER;
  if (term instanceof Pid) return PID;
  if (term instanceof Ref) return REF;
  if (term instanceof Port) return PORT;
  if (term instanceof Fun) return FUN;
  return term instanceof ImproperList ? LIST : RECORD;
}

function pick(terms: readonly Term[], positions: number[]): Term[] {
  return positions.map((position) => terms[position]);
}

function itemsOf(list: List): readonly Term[] {
  return Array.isArray(list) ? list : list.elements;
}

/** What follows `count` elements. Any list stands for a longer rest: only its rank will count. */
function restOf(list: List, count: number): Term {
  if (itemsOf(list).length > count) return list;
  return Array.isArray(list) ? [] : list.tail;
}

function order(a: number | bigint, b: number | bigint): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

function compareNumbers(a: Numeric, b: Numeric, asKeys: boolean): number {
  const x = a.valueOf(), y = b.valueOf();
  if (!asKeys) return order(x, y);
  return Number(isFloat(a)) - Number(isFloat(b)) || order(x, y) ||
    Number(Object.is(y, -0)) - Number(Object.is(x, -0));
}

function isFloat(term: Numeric): boolean {
  return typeof term === "number" ? !Number.isInteger(term) : term instanceof Float;
}

function compareBytes(a: ArrayLike<number>, b: ArrayLike<number>): number {
  const common = Math.min(a.length, b.length);
  for (let i = 0; i < common; i++) if (a[i] !== b[i]) return a[i] - b[i];
  return a.length - b.length;
}

// By UTF-8, since JavaScript's own order puts surrogate pairs before U+E000.
function compareAtoms(a: Atom, b: Atom): number {
  return a === b ? 0 : compareBytes(a[WIRE].utf8, b[WIRE].utf8);
}

// The unused bits of a decoded bitstring are zeros, so whole bytes can be compared.
function compareBits(a: Uint8Array | BitString, b: Uint8Array | BitString): number {
  const x = a instanceof BitString, y = b instanceof BitString;
  return compareBytes(x ? a.bytes : a, y ? b.bytes : b) || (x ? a.bits : 8) - (y ? b.bits : 8);
}

function compareOrigins(a: Pid | Ref | Port, b: Pid | Ref | Port): number {
  return compareAtoms(a.node, b.node) || a.creation - b.creation;
}

function comparePids(a: Pid, b: Pid): number {
  return a.serial - b.serial || a.id - b.id || compareOrigins(a, b);
}

function compareRefs(a: Ref, b: Ref): number {
  let result = compareOrigins(a, b);
  for (let i = Math.max(a.words.length, b.words.length) - 1; result === 0 && i >= 0; i--) {
    result = (a.words[i] ?? 0) - (b.words[i] ?? 0);
  }
  return result;
}

function compareCode(a: Fun, b: Fun): number {
  const x = a.closure, y = b.closure;
  if (x && y) return compareAtoms(a.module, b.module) || x.index - y.index || x.oldUniq - y.oldUniq;
  if (x || y) return x ? -1 : 1;
  return compareAtoms(a.module, b.module) || compareAtoms(a.name!, b.name!) || a.arity - b.arity;
}

function compareDefinitions(a: NativeRecord, b: NativeRecord): number {
  let result = compareAtoms(a.module, b.module) || compareAtoms(a.name, b.name) ||
    Number(a.exported) - Number(b.exported) || a.fields.length - b.fields.length;
  for (let i = 0; result === 0 && i < a.fields.length; i++) {
    result = compareAtoms(a.fields[i], b.fields[i]);
  }
  return result;
}
