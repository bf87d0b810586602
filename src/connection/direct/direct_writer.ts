// A scheduler's side of a shared socket. Writing a small batch itself saves waking the connection's
// worker, which is a third of the time of a lone call.

import type { Socket } from "node:net";
import { clock, type Timer } from "../../base/clock.ts";
import { adoptDescriptor } from "../../net/descriptor.ts";
import { moveBytes } from "../../term/internal.ts";
import { HEARTBEAT, HOLDER, type Lease, LEFT, RETURNED, takeDescriptor, TOKEN } from "./cells.ts";

/** The largest batch that a scheduler writes itself. A larger one is too likely not to leave at once. */
export const LARGEST_DIRECT = 32 * 1024;

// Whoever has a descriptor is woken for every packet that comes, so one that is not used goes back.
const IDLE_TIME = 1000;
const HEARTBEAT_EVERY = 100;
// Deno takes a socket that it has just adopted for full, until its event loop has polled it.
const SETTLE_TIME = 10;

/** Writes to the socket of a lease whenever that overtakes nothing and waits for nothing. */
export class DirectWriter {
  /**
   * Set when the peer has been heard from. Each write needs that anew, so that a peer that has stopped
   * fills the socket's buffer through the connection, which can wait for it.
   */
  heard = false;
  readonly #words: Int32Array;
  readonly #lease: Lease;
  readonly #socket: Socket;
  readonly #done: () => void;
  // The socket keeps what cannot leave at once, and the caller reuses its bytes.
  readonly #buffer = new Uint8Array(LARGEST_DIRECT);
  #isReady = false;
  #wasUsed = false;
  #timer: Timer;
  #heartbeat: Timer | undefined;

  /** Takes a lease, unless it has been revoked. `done` hears when a write that had to wait has left. */
  static adopt(
    memory: SharedArrayBuffer,
    lease: Lease,
    done: () => void,
  ): DirectWriter | undefined {
    const words = new Int32Array(memory);
    return takeDescriptor(words, lease) ? new DirectWriter(words, lease, done) : undefined;
  }

  private constructor(words: Int32Array, lease: Lease, done: () => void) {
    this.#words = words;
    this.#lease = lease;
    this.#done = done;
    // The connection reads the socket, and so reports whatever has broken it.
    this.#socket = adoptDescriptor(lease.descriptor, undefined, false).on(
      "error",
      () => this.#isReady = false,
    );
    this.#timer = clock.after(SETTLE_TIME, () => {
      this.#isReady = true;
      this.#timer = clock.every(IDLE_TIME, () => this.#returnIfIdle());
    });
  }

  /** Whether a write has not yet wholly left. */
  get isWriting(): boolean {
    return this.#heartbeat !== undefined;
  }

  /** Writes whole frames, or returns false. `sent` is how many bytes have gone by the ring in all. */
  write(bytes: Uint8Array, start: number, end: number, sent: number): boolean {
    const words = this.#words;
    const { cell, lock, token } = this.#lease;
    if (!this.heard || !this.#isReady || end - start > LARGEST_DIRECT) return false;
    if (Atomics.load(words, cell + LEFT) !== sent) return false;
    if (Atomics.compareExchange(words, lock + HOLDER, 0, token) !== 0) return false;
    if (Atomics.load(words, cell + TOKEN) !== token) return this.#release(), this.#isReady = false;
    this.heard = false;
    this.#wasUsed = true;
    Atomics.add(words, lock + HEARTBEAT, 1);
    moveBytes(bytes, start, end, this.#buffer, 0);
    this.#socket.write(this.#buffer.subarray(0, end - start), this.#written);
    if (this.#socket.writableLength === 0) this.#release();
    else {this.#heartbeat = clock.every(HEARTBEAT_EVERY, () =>
        Atomics.add(words, lock + HEARTBEAT, 1));}
    return true;
  }

  readonly #written = (error?: Error | null): void => {
    // After an error the lock stays taken, since a part of a frame may have left.
    if (this.#heartbeat === undefined || (!error && this.#socket.writableLength > 0)) return;
    this.#heartbeat.cancel();
    this.#heartbeat = undefined;
    if (!error) this.#release();
    this.#done();
  };

  #returnIfIdle(): void {
    if (this.#wasUsed || this.isWriting) return void (this.#wasUsed = false);
    this.close();
    Atomics.store(this.#words, this.#lease.cell + RETURNED, this.#lease.token);
  }

  #release(): void {
    const { lock, token } = this.#lease;
    Atomics.compareExchange(this.#words, lock + HOLDER, token, 0);
    Atomics.notify(this.#words, lock + HOLDER);
  }

  /** Closes this scheduler's descriptor. */
  close(): void {
    this.#timer.cancel();
    this.#heartbeat?.cancel();
    this.#heartbeat = undefined;
    this.#isReady = false;
    this.#socket.destroy();
  }
}
