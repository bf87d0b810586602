import { sameTerm, WIRE } from "../term/internal.ts";
import { Pid, type Ref } from "../term/mod.ts";

interface Entry<K, V> {
  key: K;
  value: V;
  next: Entry<K, V> | undefined;
}

/** A map keyed by pids or references. Links and monitors come and go too fast for a TermMap. */
export class IdMap<K extends Pid | Ref, V> {
  // Most hold one key at a time, which then needs no hash and no Map.
  #oldest: Entry<K, V> | undefined;
  #buckets: Map<number, Entry<K, V>> | undefined;

  #isOldest(key: K): boolean {
    return this.#oldest !== undefined && sameTerm(this.#oldest.key, key);
  }

  /** The value for a key. */
  get(key: K): V | undefined {
    if (this.#isOldest(key)) return this.#oldest!.value;
    let entry = this.#buckets?.get(hash(key));
    while (entry !== undefined && !sameTerm(entry.key, key)) entry = entry.next;
    return entry?.value;
  }

  /** Sets the value for a key. */
  set(key: K, value: V): void {
    if (this.isEmpty || this.#isOldest(key)) {
      return void (this.#oldest = { key, value, next: undefined });
    }
    this.#buckets ??= new Map();
    const bucket = hash(key);
    const next = this.#buckets.get(bucket);
    for (let entry = next; entry !== undefined; entry = entry.next) {
      if (sameTerm(entry.key, key)) return void (entry.value = value);
    }
    this.#buckets.set(bucket, { key, value, next });
  }

  /** Removes a key, and returns the value that it had. */
  delete(key: K): V | undefined {
    if (this.#isOldest(key)) {
      const { value } = this.#oldest!;
      this.#oldest = undefined;
      return value;
    }
    if (this.#buckets === undefined) return undefined;
    const bucket = hash(key);
    let previous: Entry<K, V> | undefined;
    for (let entry = this.#buckets.get(bucket); entry !== undefined; entry = entry.next) {
      if (sameTerm(entry.key, key)) {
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
    return this.#oldest === undefined && !this.#buckets?.size;
  }

  /** A snapshot of the keys and their values. */
  entries(): [K, V][] {
    const all: [K, V][] = this.#oldest ? [[this.#oldest.key, this.#oldest.value]] : [];
    for (const first of this.#buckets?.values() ?? []) {
      for (let entry: Entry<K, V> | undefined = first; entry; entry = entry.next) {
        all.push([entry.key, entry.value]);
      }
    }
    return all;
  }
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
