import { sameTerm, WIRE } from "../term/internal.ts";
import { Pid, type Ref } from "../term/mod.ts";

interface Entry<K, V> {
  key: K;
  value: V;
  next: Entry<K, V> | undefined;
}

/** A map keyed by pids or references. Links and monitors come and go too fast for a TermMap. */
export class IdMap<K extends Pid | Ref, V> {
  // The newest key is nearly always the next to go, and most maps have no other. It needs no Map.
  #newest: Entry<K, V> | undefined;
  #buckets: Map<number, Entry<K, V>> | undefined;

  #find(key: K): Entry<K, V> | undefined {
    if (this.#newest !== undefined && same(this.#newest.key, key)) return this.#newest;
    let entry = this.#buckets?.get(hash(key));
    while (entry !== undefined && !same(entry.key, key)) entry = entry.next;
    return entry;
  }

  /** The value for a key. */
  get(key: K): V | undefined {
    return this.#find(key)?.value;
  }

  /** Sets the value for a key. */
  set(key: K, value: V): void {
    const entry = this.#find(key);
    if (entry !== undefined) return void (entry.value = value);
    const older = this.#newest;
    this.#newest = { key, value, next: undefined };
    if (older === undefined) return;
    const bucket = hash(older.key);
    older.next = (this.#buckets ??= new Map()).get(bucket);
    this.#buckets.set(bucket, older);
  }

  /** Removes a key, and returns the value that it had. */
  delete(key: K): V | undefined {
    const newest = this.#newest;
    if (newest !== undefined && same(newest.key, key)) {
      this.#newest = undefined;
      return newest.value;
    }
    if (this.#buckets === undefined) return undefined;
    const bucket = hash(key);
    let previous: Entry<K, V> | undefined;
    for (let entry = this.#buckets.get(bucket); entry !== undefined; entry = entry.next) {
      if (same(entry.key, key)) {
        if (previous !== undefined) previous.next = entry.next;
        else if (entry.next !== undefined) this.#buckets.set(bucket, entry.next);
        else this.#buckets.delete(bucket);
        return entry.value;
      }
      previous = entry;
    }
    return undefined;
  }

  /** Whether it holds nothing. */
  get isEmpty(): boolean {
    return this.#newest === undefined && !this.#buckets?.size;
  }

  /** A snapshot of the keys and their values. */
  entries(): [K, V][] {
    const all: [K, V][] = [];
    for (const first of this.#buckets?.values() ?? []) {
      for (let entry: Entry<K, V> | undefined = first; entry; entry = entry.next) {
        all.push([entry.key, entry.value]);
      }
    }
    if (this.#newest !== undefined) all.push([this.#newest.key, this.#newest.value]);
    return all;
  }
}

function same(one: Pid | Ref, other: Pid | Ref): boolean {
  return one === other || sameTerm(one, other);
}

// Random and odd, so that a peer cannot prepare pids or references that collide.
const FACTORS = crypto.getRandomValues(new Int32Array(6)).map((factor) => factor | 1);

function hash(key: Pid | Ref): number {
  let sum = key.node[WIRE].hash + Math.imul(key.creation, FACTORS[5]) | 0;
  if (key instanceof Pid) {
    sum = sum + Math.imul(key.id, FACTORS[0]) + Math.imul(key.serial, FACTORS[1]) | 0;
  } else {
    const { words } = key;
    for (let i = 0; i < words.length; i++) sum = sum + Math.imul(words[i], FACTORS[i]) | 0;
  }
  return sum >>> 2;
}
