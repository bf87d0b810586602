import { sameTerm } from "../term/internal.ts";
import { Pid, type Ref } from "../term/mod.ts";

interface Entry<K, V> {
  key: K;
  value: V;
  next: Entry<K, V> | undefined;
}

/** A map keyed by pids or references. Links and monitors come and go too fast for a TermMap. */
export class IdMap<K extends Pid | Ref, V> {
  readonly #buckets = new Map<number, Entry<K, V>>();

  /** The value for a key. */
  get(key: K): V | undefined {
    let entry = this.#buckets.get(hash(key));
    while (entry !== undefined && !sameTerm(entry.key, key)) entry = entry.next;
    return entry?.value;
  }

  /** Sets the value for a key. */
  set(key: K, value: V): void {
    const bucket = hash(key);
    const next = this.#buckets.get(bucket);
    for (let entry = next; entry !== undefined; entry = entry.next) {
      if (sameTerm(entry.key, key)) return void (entry.value = value);
    }
    this.#buckets.set(bucket, { key, value, next });
  }

  /** Removes a key, and returns the value that it had. */
  delete(key: K): V | undefined {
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
    return this.#buckets.size === 0;
  }

  /** A snapshot of the keys and their values. */
  entries(): [K, V][] {
    const all: [K, V][] = [];
    for (const first of this.#buckets.values()) {
      for (let entry: Entry<K, V> | undefined = first; entry; entry = entry.next) {
        all.push([entry.key, entry.value]);
      }
    }
    return all;
  }
}

function hash(key: Pid | Ref): number {
  const mixed = key instanceof Pid
    ? key.id ^ key.serial << 15
    : key.words[0] ^ key.words[1] << 18 ^ key.words[2] << 9;
  return (mixed ^ key.creation) & 0x3fffffff;
}
