// A node's table of who owns which name, in shared memory, so that every isolate can register and
// resolve names at once, without asking another and without a lock that a dying worker could keep.
//
// A name is an entry in the bucket of its hash for as long as it has an owner. Groups are not
// entries: each has a seat that the next can take.

import { type Counters, COUNTERS_BYTES, countersAt } from "./counters.ts";
import { PoolSlots, TABLE_BYTES } from "./pool/slots.ts";
import { BUCKETS, BUCKETS_BYTES, SharedBuckets } from "./shared_buckets.ts";

const MAX_GROUPS = 1 << 16;
const POOL_TABLES = 256;
const KEPT_LOOKUPS = 4096;

// The first words of the memory, then the groups' seats, the buckets, the pools' tables, the
// counters, and a cell for each seat.
const SEATS_USED = 0;
const UNREGISTERED = 1;
// Never fewer than the names that groups hold.
const HELD_BY_GROUPS = 2;
const POOLS_OPENED = 3;
const SEATS = 16;
const SEATS_END = SEATS + MAX_GROUPS;
const TABLES_OFFSET = SEATS_END * 4 + BUCKETS_BYTES;
const COUNTERS_OFFSET = Math.ceil((TABLES_OFFSET + POOL_TABLES * TABLE_BYTES) / 8) * 8;
const CELLS_OFFSET = COUNTERS_OFFSET + COUNTERS_BYTES;
// A cell is written for every message, so no two share a cache line.
const CELL_BYTES = 128;
const MEMORY_BYTES = CELLS_OFFSET + MAX_GROUPS * CELL_BYTES;

// The words of an entry. Its key is the name's length and space, then its UTF-16 text.
const SCHEDULER = 0;
const ID = 1;
const KEY = 2;

/** The kinds of name, which do not clash with each other. A `pool`'s id is that of its slots. */
export const Space = { process: 0, module: 1, pool: 2 } as const;
/** One of the kinds of name. */
export type Space = typeof Space[keyof typeof Space];

/** Who holds a name: a scheduler and, for a registered name, the id of a process there. */
export interface Owner {
  scheduler: number;
  id: number;
}

interface Lookup {
  readonly bucket: number;
  readonly version: number;
  readonly owner: Readonly<Owner> | undefined;
}

/** One isolate's view of a node's names. */
export class Directory {
  readonly counters: Counters;
  readonly #words: Int32Array;
  readonly #buckets: SharedBuckets;
  readonly #lookups = Object.values(Space).map(() => new Map<string, Lookup>());

  /** Untouched pages of the memory cost nothing, so it is made at its full size. */
  constructor(
    readonly memory: SharedArrayBuffer = new SharedArrayBuffer(MEMORY_BYTES),
  ) {
    this.counters = countersAt(memory, COUNTERS_OFFSET);
    this.#words = new Int32Array(memory);
    this.#buckets = new SharedBuckets(memory, SEATS_END * 4);
  }

  /** The scheduler that holds a name, or -1. */
  schedulerOf(space: Space, name: string): number {
    return this.ownerOf(space, name)?.scheduler ?? -1;
  }

  /** Who holds a name. */
  ownerOf(space: Space, name: string): Readonly<Owner> | undefined {
    const lookups = this.#lookups[space];
    const known = lookups.get(name);
    if (known && this.#buckets.version(known.bucket) === known.version) return known.owner;
    const key = keyOf(space, name);
    const bucket = bucketOf(key);
    const { content, version } = this.#buckets.read(bucket);
    const entry = entriesOf(content).find((entry) => hasKey(entry, key));
    const owner = entry && { scheduler: entry[SCHEDULER], id: entry[ID] };
    if (lookups.size >= KEPT_LOOKUPS) lookups.clear();
    lookups.set(name, { bucket, version, owner });
    return owner;
  }

  /** Takes a name, unless another holds it. */
  claim(space: Space, name: string, owner: Owner): boolean {
    const key = keyOf(space, name);
    this.#count(owner.scheduler, 1);
    const outcome = this.#buckets.update(bucketOf(key), (content) => {
      if (entriesOf(content).some((entry) => hasKey(entry, key))) return undefined;
      return content.concat(owner.scheduler, owner.id, key);
    });
    if (outcome !== "changed") this.#count(owner.scheduler, -1);
    if (outcome === "unchanged") return false;
    if (outcome === "full") {
      throw new RangeError(`Cannot register ${name}: the node holds too many names at once`);
    }
    // The worker of a group that was given up can still run, and its claim would never be freed.
    const ended = owner.scheduler > 0 && !this.hasGroup(owner.scheduler);
    if (ended) this.release(space, name, owner);
    return true;
  }

  /** Gives up a name, if `owner` holds it. */
  release(space: Space, name: string, owner: Owner): void {
    const key = keyOf(space, name);
    this.#remove(
      bucketOf(key),
      owner.scheduler,
      (entry) => entry[ID] === owner.id && hasKey(entry, key),
    );
  }

  /** Removes the chosen ones of a scheduler's entries in a bucket. */
  #remove(bucket: number, scheduler: number, chosen: (entry: number[]) => boolean): void {
    let removed = 0;
    const outcome = this.#buckets.update(bucket, (content) => {
      const entries = entriesOf(content);
      const kept = entries.filter((entry) => entry[SCHEDULER] !== scheduler || !chosen(entry));
      removed = entries.length - kept.length;
      return removed > 0 ? ([] as number[]).concat(...kept) : undefined;
    });
    if (outcome === "changed") this.#count(scheduler, -removed);
  }

  #count(scheduler: number, names: number): void {
    if (scheduler > 0) Atomics.add(this.#words, HELD_BY_GROUPS, names);
  }

  /** Gives a pool a table of slots, if there is one left. Only the main isolate does. */
  openSlots(limits: { timeout: number; maxQueued: number }): PoolSlots | undefined {
    for (let tries = 0; tries < POOL_TABLES; tries++) {
      const slots = this.slots(++this.#words[POOLS_OPENED]);
      if (slots.open(limits)) return slots;
    }
    return undefined;
  }

  /** The slots of the pool with this id. */
  slots(id: number): PoolSlots {
    const offset = TABLES_OFFSET + id % POOL_TABLES * TABLE_BYTES;
    return new PoolSlots(id, this.memory, offset, this.counters.pools);
  }

  /** Records that a group's scheduler exists. Only the main isolate adds and removes groups. */
  addGroup(scheduler: number): void {
    const used = this.#words[SEATS_USED];
    const seat = this.#seatOf(0) ?? SEATS + used;
    if (seat === SEATS_END) throw new RangeError(`Cannot start a group: ${MAX_GROUPS} run already`);
    Atomics.store(this.#words, seat, scheduler);
    if (seat === SEATS + used) Atomics.store(this.#words, SEATS_USED, used + 1);
  }

  #seatOf(scheduler: number): number | undefined {
    const end = SEATS + Atomics.load(this.#words, SEATS_USED);
    for (let seat = SEATS; seat < end; seat++) {
      if (Atomics.load(this.#words, seat) === scheduler) return seat;
    }
    return undefined;
  }

  /** The word in which a group keeps the id of the process whose turn it is, or 0. */
  turnCell(scheduler: number): Int32Array {
    const seat = scheduler > 0 ? this.#seatOf(scheduler) : undefined;
    if (seat === undefined) return new Int32Array(new SharedArrayBuffer(4));
    return new Int32Array(this.memory, CELLS_OFFSET + (seat - SEATS) * CELL_BYTES, 1);
  }

  /** The name that a process is registered under. It searches the whole table. */
  nameOf({ scheduler, id }: Owner): string | undefined {
    for (let bucket = 0; bucket < BUCKETS; bucket++) {
      if (this.#buckets.isEmpty(bucket)) continue;
      for (const entry of entriesOf(this.#buckets.read(bucket).content)) {
        if (entry[SCHEDULER] !== scheduler || entry[ID] !== id) continue;
        if ((entry[KEY] & 3) !== Space.process) continue;
        const units = entry.slice(KEY + 1).flatMap((word) => [word & 0xffff, word >>> 16]);
        return String.fromCharCode(...units.slice(0, entry[KEY] >> 2));
      }
    }
  }

  /** Whether a group's scheduler exists now. */
  hasGroup(scheduler: number): boolean {
    return scheduler > 0 && this.#seatOf(scheduler) !== undefined;
  }

  /** The schedulers that exist now, the main isolate's first and then the oldest. */
  schedulers(): number[] {
    const length = Atomics.load(this.#words, SEATS_USED);
    const seats = Array.from({ length }, (_, seat) => Atomics.load(this.#words, SEATS + seat));
    return [0, ...seats.filter((scheduler) => scheduler > 0).sort((a, b) => a - b)];
  }

  /** Whether the node has ever had a group. Until then all belongs to the main isolate. */
  get hasHadGroups(): boolean {
    return Atomics.load(this.#words, SEATS_USED) > 0;
  }

  /** Notes that a process gives up its name and lives on. */
  noteUnregister(): void {
    Atomics.store(this.#words, UNREGISTERED, 1);
  }

  /** Whether `noteUnregister` was called. Until then a name leads to its monitored process. */
  get hasHadUnregister(): boolean {
    return Atomics.load(this.#words, UNREGISTERED) === 1;
  }

  /** Releases all that a scheduler holds, once it has ended. */
  removeGroup(scheduler: number): void {
    // The seat is freed first, so that a claim which the sweep misses finds its group gone.
    const seat = this.#seatOf(scheduler);
    if (seat !== undefined) Atomics.store(this.#words, seat, 0);
    if (Atomics.load(this.#words, HELD_BY_GROUPS) === 0) return;
    for (let bucket = 0; bucket < BUCKETS; bucket++) {
      if (!this.#buckets.isEmpty(bucket)) this.#remove(bucket, scheduler, () => true);
    }
  }
}

function keyOf(space: Space, name: string): number[] {
  const key = [name.length << 2 | space];
  for (let i = 0; i < name.length; i += 2) {
    key.push(name.charCodeAt(i) | name.charCodeAt(i + 1) << 16);
  }
  return key;
}

function hasKey(entry: number[], key: number[]): boolean {
  return key.every((word, i) => entry[KEY + i] === word);
}

function entriesOf(content: number[]): number[][] {
  const entries = [];
  for (let at = 0; at < content.length;) {
    const textWords = ((content[at + KEY] >> 2) + 1) >> 1;
    entries.push(content.slice(at, at += KEY + 1 + textWords));
  }
  return entries;
}

function bucketOf(key: number[]): number {
  let hash = 0;
  for (const word of key) {
    hash = Math.imul(hash ^ word, 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return Math.imul(hash, 0x9e3779b1) >>> Math.clz32(BUCKETS - 1);
}
