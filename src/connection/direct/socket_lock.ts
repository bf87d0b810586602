// A connection's side of a socket that schedulers write to as well. Whoever holds the lock may write,
// and holds it until its frames have wholly left, so frames never interleave.

import { adoptDescriptor } from "../../net/descriptor.ts";
import {
  claimCell,
  DESCRIPTOR,
  HEARTBEAT,
  HOLDER,
  type Lease,
  LEFT,
  RETURNED,
  takeDescriptor,
  TOKEN,
} from "./cells.ts";

// Each holder is woken for every packet that comes, which soon costs more than its writes save.
const MOST_LEASES = 4;
const CHECK_EVERY = 100;
// Counted in checks, so that a pause of the whole program is not held against a scheduler.
const SILENT_CHECKS = 50;

/** The lock on one socket, and the leases on it. */
export class SocketLock {
  readonly #words: Int32Array;
  readonly #cell: number;
  readonly #token: number;
  readonly #abandoned: () => void;
  readonly #leases = new Set<Lease>();
  #isHeld = true;
  #isWaiting = false;
  #isClosed = false;

  /**
   * Makes a lock that the connection holds, if the table has room. `abandoned` hears of a scheduler
   * that has died or blocked in mid-write: how much of its frame has left cannot be known, so nothing
   * more can be written.
   */
  static create(memory: SharedArrayBuffer, abandoned: () => void): SocketLock | undefined {
    const words = new Int32Array(memory);
    const claimed = claimCell(words);
    return claimed && new SocketLock(words, claimed.cell, claimed.token, abandoned);
  }

  private constructor(words: Int32Array, cell: number, token: number, abandoned: () => void) {
    this.#words = words;
    this.#cell = cell;
    this.#token = token;
    this.#abandoned = abandoned;
    Atomics.store(words, cell + HOLDER, token);
  }

  /** Takes the lock, or returns false and calls `retry` when it is free. */
  acquire(retry: () => void): boolean {
    if (this.#isHeld) return true;
    if (this.#isWaiting || this.#isClosed) return false;
    this.#isHeld = Atomics.compareExchange(this.#words, this.#cell + HOLDER, 0, this.#token) === 0;
    if (!this.#isHeld) this.#wait(retry);
    return this.#isHeld;
  }

  async #wait(retry: () => void): Promise<void> {
    const [words, at] = [this.#words, this.#cell + HOLDER];
    this.#isWaiting = true;
    for (let silent = 0, last; !this.#isClosed;) {
      const holder = Atomics.load(words, at);
      if (holder === 0) break;
      const heartbeat = Atomics.load(words, this.#cell + HEARTBEAT);
      silent = heartbeat === last ? silent + 1 : 0;
      if (silent === SILENT_CHECKS) return this.#abandoned();
      last = heartbeat;
      await Atomics.waitAsync(words, at, holder, CHECK_EVERY).value;
    }
    // `retry` must not run inside `acquire`.
    await undefined;
    this.#isWaiting = false;
    if (!this.#isClosed) retry();
  }

  /** Gives the lock up, if the connection holds it. */
  release(): void {
    if (!this.#isHeld || this.#isClosed) return;
    this.#isHeld = false;
    Atomics.store(this.#words, this.#cell + HOLDER, 0);
  }

  /** Makes a lease, if the table has room and `duplicate` gives a descriptor. */
  lend(duplicate: () => number | undefined): Lease | undefined {
    for (const lease of this.#leases) if (!this.isLent(lease)) this.revoke(lease);
    const claimed = this.#leases.size < MOST_LEASES ? claimCell(this.#words) : undefined;
    if (claimed === undefined) return undefined;
    const descriptor = duplicate();
    if (descriptor === undefined) return void Atomics.store(this.#words, claimed.cell + TOKEN, 0);
    Atomics.store(this.#words, claimed.cell + LEFT, 0);
    Atomics.store(this.#words, claimed.cell + DESCRIPTOR, claimed.token);
    const lease = { ...claimed, descriptor, lock: this.#cell };
    this.#leases.add(lease);
    return lease;
  }

  /** Whether a lease has been neither revoked nor given back. */
  isLent(lease: Lease): boolean {
    return this.#leases.has(lease) &&
      Atomics.load(this.#words, lease.cell + RETURNED) !== lease.token;
  }

  /** Tells a scheduler how many bytes of its ring have left in all. Until all have, it must not write. */
  report(lease: Lease, left: number): void {
    if (this.#leases.has(lease)) Atomics.store(this.#words, lease.cell + LEFT, left);
  }

  /** Ends a lease. Whatever the connection writes next comes after all that the scheduler wrote. */
  revoke(lease: Lease): void {
    if (!this.#leases.delete(lease)) return;
    if (takeDescriptor(this.#words, lease)) {
      adoptDescriptor(lease.descriptor).on("error", () => {}).destroy();
    }
    Atomics.store(this.#words, lease.cell + TOKEN, 0);
  }

  /** Frees the lock's cell, once every lease is revoked. */
  close(): void {
    this.#isClosed = true;
    Atomics.store(this.#words, this.#cell + TOKEN, 0);
  }
}
