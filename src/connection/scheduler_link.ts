// The joint between a connection and a scheduler: it passes frames up, confirms written bytes, and
// asks for a pause when the scheduler falls behind.

import { AtomCache } from "../protocol/atom_cache.ts";
import { FRAGMENT_HEADER, fragmentsLeftAt, Op, readU32, sequenceAt, Tag } from "../protocol/ops.ts";
import { readControl } from "../protocol/read_control.ts";
import type { Signal } from "../protocol/signal.ts";
import { type Channel, NO_BYTES } from "../ring/channel.ts";
import { MAIN } from "../ring/hub.ts";
import { Decoder } from "../term/internal.ts";
import type { Atom } from "../term/mod.ts";
import type { Lease } from "./direct/cells.ts";
import { LARGEST_DIRECT } from "./direct/direct_writer.ts";
import type { SocketLock } from "./direct/socket_lock.ts";
import { GroupObligations } from "./group_obligations.ts";
import { CONFIRM_AT, RecordKind, sendNote } from "./records.ts";
import type { Throttle } from "./throttle.ts";

const WRITES_FOR_LEASE = 64;

// Our own headers depend on no earlier one, and only payloads refer to them.
const headers = new AtomCache();

/** What one connection knows about one scheduler. */
export class SchedulerLink {
  /** The atom cache as that scheduler has it. */
  cached: (Atom | undefined)[] | undefined;
  /** Only a group has obligations: the main isolate cannot die and leave the connection behind. */
  readonly obligations: GroupObligations | undefined;
  readonly channel: Channel;
  /** Whether one of the scheduler's mailboxes has too much from this connection. */
  congested = false;
  readonly #endpoint: number;
  readonly #epoch: number;
  // A decoder holds on to the ring that it last read, so each link has one that ends with its group.
  readonly #decoder = new Decoder();
  readonly #unfinished = new Map<string, Signal | undefined>();
  #unconfirmed = 0;
  // The bytes of the scheduler's that have left in all, as a 32-bit count that wraps.
  #left = 0;
  #smallWrites = 0;
  #shared: { lock: SocketLock; lease: Lease } | undefined;

  constructor(channel: Channel, endpoint: number, epoch: number, readonly throttle: Throttle) {
    this.channel = channel;
    this.obligations = channel.isolate === MAIN ? undefined : new GroupObligations();
    this.#endpoint = endpoint;
    this.#epoch = epoch;
  }

  /** Whether the socket should not be read for now. */
  get wantsPause(): boolean {
    return this.throttle.wantsPause || this.congested;
  }

  /** Sends the scheduler a record about this connection. */
  send(kind: number, b: number, bytes: Uint8Array = NO_BYTES): void {
    this.channel.send(this.#endpoint, kind, this.#epoch, b, bytes, 0, bytes.length);
  }

  /** Passes on frames from the peer. */
  sendFrames(bytes: Uint8Array, start: number, end: number): void {
    this.channel.send(this.#endpoint, RecordKind.frames, this.#epoch, 0, bytes, start, end);
    this.throttle.sent();
  }

  /** Counts bytes of the scheduler's that have left. */
  written(count: number): void {
    this.#left = this.#left + count | 0;
    this.#shared?.lock.report(this.#shared.lease, this.#left);
    if ((this.#unconfirmed += count) < CONFIRM_AT) return;
    const total = this.#unconfirmed;
    this.#unconfirmed = 0;
    this.send(RecordKind.written, total);
  }

  /** Counts a write, and returns whether the scheduler is now busy enough for a lease that it lacks. */
  earnsLease(size: number): boolean {
    if (size > LARGEST_DIRECT || ++this.#smallWrites < WRITES_FOR_LEASE) return false;
    this.#smallWrites = 0;
    return !this.#shared?.lock.isLent(this.#shared.lease);
  }

  /** Lets the scheduler write to the socket itself. */
  lend(lock: SocketLock, lease: Lease): void {
    this.#shared = { lock, lease };
    lock.report(lease, this.#left);
    sendNote(this.channel, this.#endpoint, RecordKind.lease, this.#epoch, lease);
  }

  /** Ends the link. */
  close(): void {
    this.throttle.stop();
    this.#shared?.lock.revoke(this.#shared.lease);
    this.#shared = undefined;
  }

  /** Shows `obligations` the frames that the scheduler sends. */
  noteOutgoing(bytes: Uint8Array, at: number, stop: number): void {
    while (at < stop) {
      const start = at + 4;
      const end = at = start + readU32(bytes, at);
      let signal: Signal | undefined;
      if (bytes[start] === Tag.PASS_THROUGH) {
        signal = this.#readControl(bytes, start + 2, end);
      } else if (bytes[start + 1] === Tag.HEADER) {
        signal = this.#readControl(bytes, headers.read(bytes, start + 2, end), end);
      } else signal = this.#lastFragment(bytes, start, end);
      if (signal !== undefined) this.obligations!.outgoing(signal);
    }
  }

  // A signal in fragments has not been sent until its last one has.
  #lastFragment(bytes: Uint8Array, start: number, end: number): Signal | undefined {
    const sequence = sequenceAt(bytes, start);
    const signal = bytes[start + 1] === Tag.FIRST_FRAGMENT
      ? this.#readControl(bytes, headers.read(bytes, start + FRAGMENT_HEADER, end), end)
      : this.#unfinished.get(sequence);
    if (fragmentsLeftAt(bytes, start) === 1) {
      this.#unfinished.delete(sequence);
      return signal;
    }
    if (signal !== undefined) this.#unfinished.set(sequence, signal);
    return undefined;
  }

  /** Reads one of our own control messages, unless it is a plain send. */
  #readControl(bytes: Uint8Array, start: number, end: number): Signal | undefined {
    const op = bytes[start + 3];
    if (op === Op.ALIAS_SEND || op === Op.SEND_SENDER || op === Op.REG_SEND) return undefined;
    this.#decoder.reset(bytes, start, end);
    return readControl(this.#decoder);
  }
}
