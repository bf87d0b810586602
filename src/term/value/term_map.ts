// Erlang's map, whose keys are compared by value.
//
// Keys are terms and terms hold maps, so this file, copy.ts, equality.ts, key_list.ts and walk.ts import
// each other. Any may be loaded first, so none may use another's exports while it loads.

import type { Term } from "./classes.ts";
import { copyTerm } from "./copy.ts";
import { KeyList, removeBySwap } from "./key_list.ts";

/** The key under which a map keeps its `KeyList`. */
export const KEYS: unique symbol = Symbol("keys");
/** The key under which a map keeps its values. */
export const VALUES: unique symbol = Symbol("values");

/**
 * An Erlang map. It works like a `Map`, but finds keys by Erlang's `=:=`: `get("name")` finds the
 * binary `<<"name">>`, `get(tuple(1, 2))` finds any equal tuple, and `1` is not `float(1)`.
 *
 * A key is stored as a copy in its decoded form; do not change one that iteration gives you. A value
 * is stored as given and may be anything encodable; `V` is the type that you expect to read back.
 * As in Erlang, the order of entries is not promised. Iteration sees the map as it was at its start.
 * Any method throws an `EncodeError` for a key that cannot be a term.
 */
export class TermMap<V = Term> implements Iterable<[Term, V]> {
  // Not #private, or a deep comparison in a test would find any two maps equal.
  /** @ignore */
  declare [KEYS]: KeyList;
  /** @ignore */
  declare [VALUES]: V[];

  /** Makes a map of these entries. Of two with equal keys, the later wins. */
  constructor(entries?: Iterable<readonly [unknown, unknown]> | null);
  constructor(entries?: Iterable<readonly [unknown, unknown]> | null | KeyList, values?: V[]) {
    if (entries instanceof KeyList) {
      this[KEYS] = entries;
      this[VALUES] = values!;
      return;
    }
    this[KEYS] = new KeyList([]);
    this[VALUES] = [];
    for (const [key, value] of entries ?? []) this.set(key, value);
  }

  /** The number of entries. */
  get size(): number {
    return this[VALUES].length;
  }

  /** The value of a key, or `undefined`. */
  get(key: unknown): V | undefined {
    const position = this[KEYS].find(copyTerm(key));
    return position < 0 ? undefined : this[VALUES][position];
  }

  /** Whether the map has a key. */
  has(key: unknown): boolean {
    return this[KEYS].find(copyTerm(key)) >= 0;
  }

  /** Adds an entry, or replaces the value of an equal key. */
  set(key: unknown, value: unknown): this {
    const term = copyTerm(key);
    const position = this[KEYS].find(term);
    if (position >= 0) this[VALUES][position] = value as V;
    else {
      (this[KEYS] = this[KEYS].writable()).add(term);
      this[VALUES].push(value as V);
    }
    return this;
  }

  /** Removes an entry, and tells whether there was one. */
  delete(key: unknown): boolean {
    const position = this[KEYS].find(copyTerm(key));
    if (position < 0) return false;
    (this[KEYS] = this[KEYS].writable()).remove(position);
    removeBySwap(this[VALUES], position);
    return true;
  }

  /** Removes every entry. */
  clear(): void {
    this[KEYS] = new KeyList([]);
    this[VALUES] = [];
  }

  /** The keys, in their decoded form. */
  keys(): IteratorObject<Term, undefined> {
    return this[KEYS].keys.slice().values();
  }

  /** The values, in the order of the keys. */
  values(): IteratorObject<V, undefined> {
    return this[VALUES].slice().values();
  }

  /** Each key with its value. */
  entries(): IteratorObject<[Term, V], undefined> {
    const values = this[VALUES];
    return this[KEYS].keys.map((key, i): [Term, V] => [key, values[i]]).values();
  }

  /** Calls a function with each value and its key. */
  forEach(callback: (value: V, key: Term, map: this) => void): void {
    for (const [key, value] of this.entries()) callback(value, key, this);
  }

  /** Each key with its value. */
  [Symbol.iterator](): IteratorObject<[Term, V], undefined> {
    return this.entries();
  }
}

/** The map that keeps these keys and values as they are. */
export function mapOf(keys: KeyList, values: Term[]): TermMap {
  return new (TermMap as unknown as new (keys: KeyList, values: Term[]) => TermMap)(keys, values);
}
