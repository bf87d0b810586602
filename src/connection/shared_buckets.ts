// The buckets of a hash table in shared memory. Any isolate reads and replaces them without a lock.
//
// A bucket is a version and the place of a block of words, which change together by one 64-bit
// compare-and-swap. A block never changes while a bucket has it. Once replaced it is used again, so
// what a reader has copied counts only if the version is still the same afterwards. The free blocks
// of each size form a stack, whose top has a version too. A worker that dies loses at most one block.

/** How many buckets there are. */
export const BUCKETS = 1 << 18;

const ARENA_WORDS = 48 * 1024 * 1024;
// To make a bucket smaller takes a block too, so the rest is kept for that.
const ARENA_TO_GROW = ARENA_WORDS * 3 / 4;
const SIZES = 32;

// In words: how much of the arena is used, the stacks, the buckets, and the arena.
const USED = 0;
const STACKS = 2;
const TABLE = STACKS + 2 * SIZES;
const ARENA = TABLE + 2 * BUCKETS;

// The words of a block.
const LENGTH = 0;
const NEXT_FREE = 1;
const CONTENT = 2;

/** The memory that the buckets need. */
export const BUCKETS_BYTES = (ARENA + ARENA_WORDS) * 4;

/** The logarithm of the size of the block for `length` words. */
function sizeFor(length: number): number {
  return 32 - Math.clz32(CONTENT + length - 1);
}

/** One isolate's view of the buckets. */
export class SharedBuckets {
  readonly #words: Int32Array;
  readonly #pairs: BigInt64Array;

  constructor(memory: SharedArrayBuffer, byteOffset: number) {
    this.#words = new Int32Array(memory, byteOffset);
    this.#pairs = new BigInt64Array(memory, byteOffset);
  }

  /** A number that changes whenever a bucket does. */
  version(bucket: number): number {
    return Atomics.load(this.#words, TABLE + 2 * bucket + 1);
  }

  /** Whether a bucket holds nothing. */
  isEmpty(bucket: number): boolean {
    return Atomics.load(this.#words, TABLE + 2 * bucket) === 0;
  }

  /** A copy of a bucket's words, and the version that they belong to. */
  read(bucket: number): { content: number[]; version: number; block: number } {
    const words = this.#words;
    for (;;) {
      const version = this.version(bucket);
      const block = Atomics.load(words, TABLE + 2 * bucket);
      const length = block === 0 ? 0 : Atomics.load(words, block + LENGTH);
      const content = [];
      for (let i = 0; i < length; i++) content.push(Atomics.load(words, block + CONTENT + i));
      if (this.version(bucket) === version) return { content, version, block };
    }
  }

  /** Replaces a bucket's words by what `change` makes of them, which may be asked more than once. */
  update(
    bucket: number,
    change: (content: number[]) => number[] | undefined,
  ): "changed" | "unchanged" | "full" {
    for (;;) {
      const { content, version, block } = this.read(bucket);
      const wanted = change(content);
      if (wanted === undefined) return "unchanged";
      const fresh = wanted.length === 0 ? 0 : this.#store(wanted, wanted.length > content.length);
      if (fresh === undefined) return "full";
      const swapped = this.#swap(TABLE + 2 * bucket, version, block, fresh);
      this.#free(swapped ? block : fresh);
      if (swapped) return "changed";
    }
  }

  // Deno runs on little-endian machines only, so the version is the second word of a pair.
  #swap(at: number, version: number, from: number, to: number): boolean {
    const old = BigInt(version) << 32n | BigInt(from);
    const next = BigInt(version + 1 | 0) << 32n | BigInt(to);
    return Atomics.compareExchange(this.#pairs, at >> 1, old, next) === old;
  }

  #store(content: number[], grows: boolean): number | undefined {
    const block = this.#allocate(sizeFor(content.length), grows ? ARENA_TO_GROW : ARENA_WORDS);
    if (block === undefined) return undefined;
    Atomics.store(this.#words, block + LENGTH, content.length);
    this.#words.set(content, block + CONTENT);
    return block;
  }

  #allocate(size: number, limit: number): number | undefined {
    const words = this.#words;
    const stack = STACKS + 2 * size;
    for (;;) {
      const version = Atomics.load(words, stack + 1);
      const top = Atomics.load(words, stack);
      if (top === 0) break;
      if (this.#swap(stack, version, top, Atomics.load(words, top + NEXT_FREE))) return top;
    }
    for (;;) {
      const used = Atomics.load(words, USED);
      const after = used + (1 << size);
      if (after > limit) return undefined;
      if (Atomics.compareExchange(words, USED, used, after) === used) return ARENA + used;
    }
  }

  #free(block: number): void {
    if (block === 0) return;
    const words = this.#words;
    const stack = STACKS + 2 * sizeFor(Atomics.load(words, block + LENGTH));
    for (;;) {
      const version = Atomics.load(words, stack + 1);
      const top = Atomics.load(words, stack);
      Atomics.store(words, block + NEXT_FREE, top);
      if (this.#swap(stack, version, top, block)) return;
    }
  }
}
