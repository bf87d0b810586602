// The keys of a map, apart from its values so that maps of one shape can share them.

import { Atom, LONGEST_USUAL_NAME, WIRE } from "./atom.ts";
import type { Term } from "./classes.ts";
import { hashTerm, hasParts, sameTerm } from "./equality.ts";

const LARGEST_UNINDEXED = 16;
const LARGEST_SHAPE = 64;
const SHAPE_SLOTS = 1024;

/** Distinct keys in their decoded form, found by a scan when few and by hash when many. */
export class KeyList {
  /** The keys. A map keeps each value at the position of its key. */
  readonly keys: Term[];
  #shared = false;
  #hashes: number[] | undefined = undefined;
  // A chained hash table of positions, where -1 ends a chain.
  #heads: number[] | undefined = undefined;
  #next: number[] | undefined = undefined;

  /** Keeps `keys`. Unless they are known to be distinct, ask for `duplicate()` next. */
  constructor(keys: Term[]) {
    this.keys = keys;
    // Maps are built from the inside out. Hashing compound keys now means that hashing a map never
    // descends into its keys, which could overflow the stack or take quadratic time.
    if (keys.some(hasParts)) this.hashes();
  }

  /** The hash of each key. */
  hashes(): number[] {
    return this.#hashes ??= this.keys.map(hashTerm);
  }

  /** The position of a key that equals an earlier one, or -1. */
  duplicate(): number {
    const { keys } = this;
    if (keys.length > LARGEST_UNINDEXED) {
      const hashes = this.hashes();
      this.#index();
      for (let i = 0; i < keys.length; i++) {
        if (this.#follow(this.#next![i], keys[i], hashes[i]) >= 0) return i;
      }
      return -1;
    }
    for (let i = 1; i < keys.length; i++) {
      for (let j = 0; j < i; j++) if (sameTerm(keys[i], keys[j])) return i;
    }
    return -1;
  }

  /** The position of a key, or -1. */
  find(key: Term): number {
    const { keys } = this;
    if (keys.length > LARGEST_UNINDEXED) {
      const hash = hashTerm(key);
      return this.#follow(this.#head(hash), key, hash);
    }
    if (typeof key !== "object" || key instanceof Atom) {
      for (let i = 0; i < keys.length; i++) if (keys[i] === key) return i;
    } else for (let i = 0; i < keys.length; i++) if (sameTerm(keys[i], key)) return i;
    return -1;
  }

  /**
   * The only position where a key with this hash could be, or -1. The caller compares the two keys,
   * so that comparing maps recurses only in the rare case that two keys share a hash.
   */
  candidate(key: Term, hash: number): number {
    const hashes = this.hashes();
    let found = -1;
    for (let i = this.#head(hash); i >= 0; i = this.#next![i]) {
      if (hashes[i] !== hash) continue;
      if (found >= 0) return this.#follow(found, key, hash);
      found = i;
    }
    return found;
  }

  /** This list for one more map, or `undefined` if a key is an object that a user could change. */
  share(): KeyList | undefined {
    this.#shared ||= this.keys.every((k) =>
      typeof k !== "object" || k === null || k instanceof Atom
    );
    return this.#shared ? this : undefined;
  }

  /** A list with these keys that one map may change. */
  writable(): KeyList {
    return this.#shared ? new KeyList(this.keys.slice()) : this;
  }

  /** Adds a key that is not there yet. */
  add(key: Term): void {
    const position = this.keys.push(key) - 1;
    if (this.#hashes) this.#hashes.push(hashTerm(key));
    else if (hasParts(key)) this.hashes();
    if (!this.#heads) return;
    if (position < this.#heads.length) this.#link(position);
    else this.#index();
  }

  /** Removes the key at a position, and moves the last key there. */
  remove(position: number): void {
    const last = this.keys.length - 1;
    if (this.#heads) {
      this.#unlink(position);
      if (position < last) this.#unlink(last);
    }
    removeBySwap(this.keys, position);
    if (this.#hashes) removeBySwap(this.#hashes, position);
    if (this.#heads && position < last) this.#link(position);
  }

  #head(hash: number): number {
    const heads = this.#heads ?? this.#index();
    return heads[hash & (heads.length - 1)];
  }

  #follow(from: number, key: Term, hash: number): number {
    for (let i = from; i >= 0; i = this.#next![i]) {
      if (this.#hashes![i] === hash && sameTerm(this.keys[i], key)) return i;
    }
    return -1;
  }

  #index(): number[] {
    const { length } = this.hashes();
    this.#heads = new Array<number>(2 ** (32 - Math.clz32(length))).fill(-1);
    this.#next = [];
    for (let i = 0; i < length; i++) this.#link(i);
    return this.#heads;
  }

  #link(position: number): void {
    const heads = this.#heads!;
    const slot = this.#hashes![position] & (heads.length - 1);
    this.#next![position] = heads[slot];
    heads[slot] = position;
  }

  #unlink(position: number): void {
    const next = this.#next!;
    let links = this.#heads!;
    let at = this.#hashes![position] & (links.length - 1);
    while (links[at] !== position) {
      at = links[at];
      links = next;
    }
    links[at] = next[position];
  }
}

/** Removes an element in constant time, by moving the last one to its place. */
export function removeBySwap(array: unknown[], position: number): void {
  const last = array.pop();
  if (position < array.length) array[position] = last;
}

const shapes: (KeyList | undefined)[] = Array.from({ length: SHAPE_SLOTS });

/**
 * The list for these keys, or the position of a duplicate. Atom keys, as of a struct or a row, give
 * the same list as last time, which needs no checking.
 */
export function keyListOf(keys: Term[]): KeyList | number {
  const slot = shapeSlot(keys);
  const known = slot < 0 ? undefined : shapes[slot];
  if (known !== undefined && identical(known.keys, keys)) return known;
  const list = new KeyList(keys);
  const duplicate = list.duplicate();
  if (duplicate >= 0) return duplicate;
  if (slot >= 0 && keys.every(isUsual)) shapes[slot] = list.share();
  return list;
}

function isUsual(key: Term): boolean {
  return (key as Atom)[WIRE].size <= LONGEST_USUAL_NAME;
}

function shapeSlot(keys: Term[]): number {
  if (keys.length > LARGEST_SHAPE) return -1;
  let hash = 0;
  for (let i = 0; i < keys.length; i++) {
    const key = keys[i];
    if (!(key instanceof Atom)) return -1;
    hash = (Math.imul(hash, 31) + key[WIRE].hash) | 0;
  }
  return hash & (SHAPE_SLOTS - 1);
}

function identical(a: Term[], b: Term[]): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}
