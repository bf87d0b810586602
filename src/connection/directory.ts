// A node's table of who owns which name, in shared memory, so that every isolate can register and
// resolve names at once, without asking another and without a lock that a dying worker could keep.
//
// Entries are only ever added, like atoms in a BEAM. A slot of the open-addressed index holds the
// offset of an entry: its owner (64 bits, 0 for none), its space and length, then its UTF-16 text.
//
// Groups come and go without end, so they are not entries. Each has a seat that the next can take.

const SLOTS = 1 << 21;
const ARENA_BYTES = 96 * 1024 * 1024;

/** How many different names a node can register over its life. */
export const MAX_NAMES = 1 << 20;

const MAX_GROUPS = 1 << 16;

// The first words of the memory, then the groups' seats, then the index, then the arena.
const ARENA_USED = 0;
const ENTRIES = 1;
const SEATS_USED = 2;
const NEWEST_ENTRY = 3;
const UNREGISTERED = 4;
const SEATS = 16;
const INDEX = SEATS + MAX_GROUPS;
const ARENA = (INDEX + SLOTS) * 4;

// The words of an entry.
const KEY = 2;
const PREVIOUS_ENTRY = 3;
const TEXT_BYTES = 16;

/** The kinds of name, which do not clash with each other. */
export const Space = { process: 0, module: 1 } as const;
/** One of the kinds of name. */
export type Space = typeof Space[keyof typeof Space];

/** Who holds a name: a scheduler and, for a registered name, the id of a process there. */
export interface Owner {
  scheduler: number;
  id: number;
}

/** One isolate's view of a node's names. */
export class Directory {
  readonly #words: Int32Array;
  readonly #owners: BigInt64Array;
  readonly #text: Uint16Array;
  readonly #found = [new Map<string, number>(), new Map<string, number>()];

  /** Untouched pages of the memory cost nothing, so it is made at its full size. */
  constructor(readonly memory: SharedArrayBuffer = new SharedArrayBuffer(ARENA + ARENA_BYTES)) {
    this.#words = new Int32Array(memory);
    this.#owners = new BigInt64Array(memory);
    this.#text = new Uint16Array(memory);
  }

  /** The scheduler that holds a name, or -1. */
  schedulerOf(space: Space, name: string): number {
    const entry = this.#find(space, name);
    return entry === 0 ? -1 : Atomics.load(this.#words, (entry >> 2) + 1) - 1;
  }

  /** Who holds a name. */
  ownerOf(space: Space, name: string): Owner | undefined {
    const entry = this.#find(space, name);
    const owner = entry === 0 ? 0n : Atomics.load(this.#owners, entry >> 3);
    if (owner === 0n) return undefined;
    return { scheduler: Number(owner >> 32n) - 1, id: Number(owner & 0xffffffffn) };
  }

  /** Takes a name, unless another holds it. */
  claim(space: Space, name: string, owner: Owner): boolean {
    const entry = this.#find(space, name) || this.#add(space, name);
    if (Atomics.compareExchange(this.#owners, entry >> 3, 0n, pack(owner)) !== 0n) return false;
    // The worker of a group that was given up can still run, and its claim would never be freed.
    const ended = owner.scheduler > 0 && !this.hasGroup(owner.scheduler);
    if (ended) this.release(space, name, owner);
    return true;
  }

  /** Gives up a name, if `owner` holds it. */
  release(space: Space, name: string, owner: Owner): void {
    const entry = this.#find(space, name);
    if (entry !== 0) Atomics.compareExchange(this.#owners, entry >> 3, pack(owner), 0n);
  }

  /** Records that a group's scheduler exists. Only the main isolate adds and removes groups. */
  addGroup(scheduler: number): void {
    const used = this.#words[SEATS_USED];
    const seat = this.#seatOf(0) ?? SEATS + used;
    if (seat === INDEX) throw new RangeError(`Cannot start a group: ${MAX_GROUPS} run already`);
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
    let entry = Atomics.load(this.#words, NEWEST_ENTRY);
    for (; entry !== 0; entry = this.#words[(entry >> 2) + PREVIOUS_ENTRY]) {
      if (Atomics.load(this.#words, (entry >> 2) + 1) !== scheduler + 1) continue;
      const owner = Atomics.load(this.#owners, entry >> 3);
      if (Number(owner >> 32n) === scheduler + 1) {
        Atomics.compareExchange(this.#owners, entry >> 3, owner, 0n);
      }
    }
  }

  /** The offset of a name's entry, or 0. */
  #find(space: Space, name: string): number {
    const found = this.#found[space];
    const known = found.get(name);
    if (known !== undefined) return known;
    for (let slot = hash(space, name);; slot = (slot + 1) & (SLOTS - 1)) {
      const entry = Atomics.load(this.#words, INDEX + slot);
      if (entry === 0) return 0;
      if (!this.#holds(entry, space, name)) continue;
      if (found.size >= 4096) found.clear();
      found.set(name, entry);
      return entry;
    }
  }

  #holds(entry: number, space: Space, name: string): boolean {
    if (this.#words[(entry >> 2) + KEY] !== (name.length << 2 | space)) return false;
    const text = (entry + TEXT_BYTES) >> 1;
    for (let i = 0; i < name.length; i++) {
      if (this.#text[text + i] !== name.charCodeAt(i)) return false;
    }
    return true;
  }

  #add(space: Space, name: string): number {
    const words = this.#words;
    const size = (TEXT_BYTES + name.length * 2 + 7) & ~7;
    const full = Atomics.load(words, ENTRIES) >= MAX_NAMES ||
      Atomics.load(words, ARENA_USED) > ARENA_BYTES - 1024 * 1024;
    if (full) {
      throw new RangeError(
        `Cannot register ${name}: the node's table of names is full. As with atoms in a BEAM, ` +
          `each different name stays in it, so do not make names up without end`,
      );
    }
    Atomics.add(words, ENTRIES, 1);
    const entry = ARENA + Atomics.add(words, ARENA_USED, size);
    words[(entry >> 2) + KEY] = name.length << 2 | space;
    const text = (entry + TEXT_BYTES) >> 1;
    for (let i = 0; i < name.length; i++) this.#text[text + i] = name.charCodeAt(i);
    let newest: number;
    do words[(entry >> 2) + PREVIOUS_ENTRY] = newest = Atomics.load(words, NEWEST_ENTRY); while (
      Atomics.compareExchange(words, NEWEST_ENTRY, newest, entry) !== newest
    );

    for (let slot = hash(space, name);; slot = (slot + 1) & (SLOTS - 1)) {
      const other = Atomics.compareExchange(words, INDEX + slot, 0, entry);
      if (other === 0) return entry;
      // Another isolate may have added the same name a moment ago.
      if (this.#holds(other, space, name)) return other;
    }
  }
}

// Deno runs on little-endian machines only, so the scheduler is also the entry's second word.
function pack(owner: Owner): bigint {
  return BigInt(owner.scheduler + 1) << 32n | BigInt(owner.id);
}

function hash(space: Space, name: string): number {
  let hash = 0x811c9dc5 ^ space;
  for (let i = 0; i < name.length; i++) hash = Math.imul(hash ^ name.charCodeAt(i), 0x01000193);
  return (hash ^ hash >>> 15) & (SLOTS - 1);
}
