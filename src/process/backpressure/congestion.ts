// Backpressure from a mailbox that holds more than `limits.mailboxBytes`. The connections that fed it
// are no longer read, so TCP holds their senders back; the senders of this node wait in `room`.
//
// What the process waits for may be behind the flood. So one that has stopped taking messages is
// looked into, and if that is the case, another limit's worth is let in.

import { Kind, type Outgoing } from "../../protocol/signal.ts";
import { ATOMS } from "../atoms.ts";
import { NodePeer } from "../peer/node_peer.ts";
import type { Peer } from "../peer/peer.ts";
import type { Proc } from "../process.ts";
import type { Alarm } from "../timers.ts";
import { Resource } from "../wait/resource.ts";
import { probe } from "./deadlock.ts";
import { mailboxFull, Pressure } from "./pressure.ts";

// What a waiting message costs besides its bytes, so that a flood of tiny ones counts too.
const OVERHEAD = 64;
const CHECK_EVERY = 100;
// Whether a selective receive, or another node, waits for the flood can only be guessed from time.
const CHECKS_BEFORE_GUESS = 10;
const CHECKS_BEFORE_WARNING = 50;

/** Counts a message of `size` bytes, if it has made the mailbox longer than `before`. */
export function charge(process: Proc, before: number, size: number, from: Peer | undefined): void {
  const { mailbox, scheduler } = process;
  if (mailbox.length <= before) return;
  if ((mailbox.bytes += size + OVERHEAD) <= scheduler.limits.mailboxBytes) return;
  // The match of a receive can end its own process, and nothing would ever release the congestion.
  if (process.alive) (process.congestion ??= new Congestion(process)).grew(from);
}

/** Throws for a message to a full mailbox of the sender's own scheduler, other than the sender's. */
export function checkMailbox(signal: Outgoing, sender: Proc): void {
  if (signal.kind !== Kind.message || sender.sendsUnbounded) return;
  const receiver = sender.scheduler.processAt(signal.to);
  if (receiver?.congestion?.pressure !== Pressure.full || receiver === sender) return;
  throw mailboxFull(receiver.label);
}

/** A mailbox that is over its limit, and the senders that it holds back. */
export class Congestion extends Resource<Proc> implements Alarm {
  due = 0;
  slot = -1;
  order = 0;
  pressure: number = Pressure.none;
  // The nodes and the other schedulers that have been told of the pressure.
  readonly #told: Set<Peer> = new Set();
  /** Who on this scheduler waits for the pressure to end. */
  readonly waiters: Set<() => void> = new Set();
  readonly #limit: number;
  readonly #most: number;
  #allowed: number;
  #idleChecks = 0;
  #warned = false;

  constructor(owner: Proc) {
    super(owner);
    const { scheduler } = owner;
    this.#allowed = this.#limit = scheduler.limits.mailboxBytes;
    this.#most = Math.max(scheduler.limits.queuedBytes, 2 * this.#limit);
    scheduler.congested.add(owner);
    owner.mailbox.listener = this;
    scheduler.timers.set(this, CHECK_EVERY);
  }

  /** A message has come. */
  grew(from: Peer | undefined): void {
    const { bytes } = this.owner.mailbox;
    if (bytes <= this.#allowed) return;
    this.#set(bytes > this.#most ? Pressure.full : Math.max(this.pressure, Pressure.high));
    if (from === undefined || this.#told.has(from)) return;
    this.#told.add(from);
    from.holdBack(this.owner.id, this.pressure);
  }

  /** A message has been taken. */
  shrank(): void {
    const { bytes } = this.owner.mailbox;
    // The slack keeps the senders from being stopped and started for every message.
    const slack = this.#limit / 8;
    this.#idleChecks = 0;
    if (bytes < this.#limit - slack) this.release();
    else if (bytes < this.#allowed - slack) this.#set(Pressure.none);
    else if (this.pressure === Pressure.full && bytes < this.#most - slack) {
      this.#set(Pressure.high);
    }
  }

  #set(pressure: number): void {
    if (pressure === this.pressure) return;
    this.pressure = pressure;
    const told = [...this.#told];
    if (pressure === Pressure.none) this.#told.clear();
    for (const peer of told) peer.holdBack(this.owner.id, pressure);
    for (const waiter of this.waiters) waiter();
  }

  onTimeout(): void {
    const { owner } = this;
    owner.scheduler.timers.set(this, CHECK_EVERY);
    for (const peer of this.#told) if (peer.gone) this.#told.delete(peer);
    if (this.pressure === Pressure.none || this.#idleChecks++ === 0) return;
    const nodes = [...this.#told].filter((peer) => peer instanceof NodePeer).map((peer) =>
      peer.node.name
    );
    if (nodes.length === 0 && this.#told.size + this.waiters.size === 0) return;
    if (this.#idleChecks > CHECKS_BEFORE_WARNING && nodes.length > 0) this.#warn(nodes);
    const guess = this.#idleChecks > CHECKS_BEFORE_GUESS;
    if (guess && owner.mailbox.isReceiving) this.deadlocked();
    else probe(owner.scheduler, { path: [[owner.scheduler.id, owner.id]], nodes, guess });
  }

  /** The process waits for something that its own pressure holds back. */
  deadlocked(): void {
    const { owner } = this;
    if (this.pressure === Pressure.none) return;
    if (owner.mailbox.bytes > this.#most) {
      const why = "its mailbox holds more than limits.queuedBytes, and it waits for something else";
      owner.scheduler.logger.error(`Process ${owner.label} was ended: ${why}`);
      return owner.terminate(ATOMS.system_limit);
    }
    this.#allowed = Math.min(owner.mailbox.bytes + this.#limit, this.#most);
    this.#idleChecks = 0;
    this.#set(Pressure.none);
  }

  #warn(nodes: string[]): void {
    if (this.#warned) return;
    this.#warned = true;
    this.owner.scheduler.logger.warn(
      `Nothing is read from ${nodes.join(", ")} until ${this.owner.label} takes its messages: ` +
        `its mailbox holds more than limits.mailboxBytes, which is ${this.#limit}`,
    );
  }

  protected override released(): void {
    const { scheduler, mailbox } = this.owner;
    scheduler.congested.delete(this.owner);
    scheduler.timers.cancel(this);
    this.owner.congestion = mailbox.listener = undefined;
    this.#set(Pressure.none);
  }
}
