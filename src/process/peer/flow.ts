import { CONFIRM_AT, RecordKind } from "../../connection/records.ts";
import { Kind, type Outgoing } from "../../protocol/signal.ts";
import { type Atom, Pid, type Ref } from "../../term/mod.ts";
import { mailboxFull, NoRoom, Pressure } from "../backpressure/congestion.ts";
import type { Scheduler } from "../scheduler.ts";
import type { Peer } from "./peer.ts";

// Enough to keep a fast line busy between two confirmations.
const ROOM = 8 * CONFIRM_AT;

/** The flow control between a scheduler and one of its peers, in both directions. */
export class Flow {
  readonly #peer: Peer;
  readonly #limit: number;
  readonly #room: number;
  readonly #waiters = new Set<() => void>();
  // By process id: the congested processes of a sibling, or our own that hold a node back.
  readonly #pressures = new Map<number, number>();
  #awaitsRing = false;

  constructor(peer: Peer, { limits }: Scheduler) {
    this.#peer = peer;
    this.#limit = limits.queuedBytes;
    this.#room = Math.min(ROOM, limits.queuedBytes / 2);
  }

  /** Throws if no more may be queued for the peer, or for the mailbox that a message is for. */
  check(signal: Outgoing): void {
    if (this.#pressures.size > 0 && signal.kind === Kind.message) {
      if (this.#pressureAt(signal.to) === Pressure.full) throw mailboxFull(String(signal.to));
    }
    const { unsent, sibling, node } = this.#peer;
    // Whoever stops a process, as a supervisor does, must not fail because that one is flooded.
    if (unsent < this.#limit || signal.kind === Kind.exit2) return;
    throw new NoRoom(
      `Cannot send to ${
        sibling < 0 ? node.name : "a group"
      }: it has not yet taken ${unsent} bytes, ` +
        `and limits.queuedBytes is ${this.#limit}`,
    );
  }

  #pressureAt(to: Pid | Atom | Ref): number | undefined {
    return this.#peer.sibling >= 0 && to instanceof Pid ? this.#pressures.get(to.id) : undefined;
  }

  /** Those who wait for room at the peer's process `to`, or undefined if there is room. */
  lineFor(to: Pid | Atom | Ref): Set<() => void> | undefined {
    const { gone, unsent, sibling, channel } = this.#peer;
    if (gone) return undefined;
    if (unsent < this.#room) return this.#pressureAt(to) ? this.#waiters : undefined;
    if (sibling >= 0 && !this.#awaitsRing) {
      this.#awaitsRing = true;
      channel!.whenDrained(() => {
        this.#awaitsRing = false;
        this.changed();
      });
    }
    return this.#waiters;
  }

  /** Lets those who wait for room look again. */
  changed(): void {
    if (this.#waiters.size > 0) { for (const waiter of this.#waiters) waiter(); }
  }

  /** Takes a sibling's word of the pressure in one of its mailboxes. */
  hear(id: number, pressure: number): void {
    this.#note(id, pressure);
    this.changed();
  }

  /** Holds the peer back for one of our mailboxes, or lets it go on. */
  tell(id: number, pressure: number): void {
    if (this.#peer.sibling >= 0) return this.#peer.tell(RecordKind.pressure, [id, pressure]);
    const paused = this.#pressures.size > 0;
    this.#note(id, pressure);
    if (paused !== this.#pressures.size > 0) this.#peer.tell(RecordKind.pause, !paused);
  }

  #note(id: number, pressure: number): void {
    if (pressure === Pressure.none) this.#pressures.delete(id);
    else this.#pressures.set(id, pressure);
  }
}
