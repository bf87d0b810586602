const ASLEEP = 0;
const AWAKE = 1;

/** The one word of shared memory on which an isolate sleeps, however many rings it reads. */
export class Doorbell {
  readonly #word: Int32Array;

  constructor(readonly memory: SharedArrayBuffer = new SharedArrayBuffer(4)) {
    this.#word = new Int32Array(memory);
  }

  /** Wakes the owner. While it is awake this costs no system call, so a burst wakes it once. */
  ring(): void {
    if (Atomics.exchange(this.#word, 0, AWAKE) === ASLEEP) Atomics.notify(this.#word, 0);
  }

  /** Says that the owner wants to be woken from now on. It must then look for work once more. */
  arm(): void {
    Atomics.store(this.#word, 0, ASLEEP);
  }

  /** Says that the owner found work after all. */
  disarm(): void {
    Atomics.store(this.#word, 0, AWAKE);
  }

  /** Resolves at the next ring, or is undefined if one has come since `arm`. */
  wait(): Promise<unknown> | undefined {
    const result = Atomics.waitAsync(this.#word, 0, ASLEEP);
    return result.async ? result.value : undefined;
  }
}
