import type { Compression } from "../../protocol/compression.ts";

const LEVEL = 0;
const THRESHOLD = 1;

/** How a node compresses, and how those of one scheduler's processes do that differ from it. */
export class CompressionSettings implements Compression {
  // Shared memory, so that a change holds in every group at once.
  readonly #node: Int32Array;
  readonly #own = new WeakMap<object, Compression>();

  /** Makes the memory of a node that does not compress. */
  static allocate(): SharedArrayBuffer {
    return new SharedArrayBuffer(8);
  }

  constructor(memory: SharedArrayBuffer) {
    this.#node = new Int32Array(memory);
  }

  get level(): number {
    return this.#node[LEVEL];
  }

  get threshold(): number {
    return this.#node[THRESHOLD];
  }

  /** What holds for a process. */
  of(process: object | undefined): Compression {
    return (process && this.#own.get(process)) ?? this;
  }

  /** Sets it for a process, or without one for the node. */
  set(process: object | undefined, how: Compression): void {
    if (process) return void this.#own.set(process, how);
    Atomics.store(this.#node, THRESHOLD, how.threshold);
    Atomics.store(this.#node, LEVEL, how.level);
  }
}
