// Backpressure from a mailbox that holds more than `limits.mailboxBytes`. The senders of this node
// wait in `room`. Past `flood.pauseAt` the connections that fed it are no longer read either, so that
// TCP holds their senders back.
//
// That works only while the process takes messages. One that has stopped may be waiting for something
// behind the flood: if a probe finds that, another limit's worth is let in at once. Whatever else it
// waits for, its connections are read again after a while, and past `flood.most` it is ended.

import type { FloodLimits } from "../../protocol/limits.ts";
import { Kind, type Outgoing } from "../../protocol/signal.ts";
import { ATOMS } from "../atoms.ts";
import { OVERHEAD } from "../mailbox/message_queue.ts";
import { NodePeer } from "../peer/node_peer.ts";
import type { Peer } from "../peer/peer.ts";
import type { Proc } from "../process.ts";
import type { Alarm } from "../timers.ts";
import { Resource } from "../wait/resource.ts";
import { probe } from "./deadlock.ts";
import { mailboxFull, Pressure } from "./pressure.ts";

const CHECK_EVERY = 100;
// Whether a selective receive, or another node, waits for the flood can only be guessed from time.
const GUESS_AFTER = 1000;
const WARN_AFTER = 5000;

/** Applies backpressure if a message has made the mailbox longer than `before`, and too large. */
export function checkCongestion(process: Proc, before: number, from: Peer | undefined): void {
  const { mailbox, scheduler } = process;
  if (mailbox.length <= before || mailbox.bytes <= scheduler.limits.mailboxBytes) return;
  (process.congestion ??= new Congestion(process)).grew(from);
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
  /** Who on this scheduler waits for the pressure to end. */
  readonly waiters: Set<() => void> = new Set();
  // The other schedulers that have been told of the pressure, and the nodes that are not being read.
  readonly #siblings = new Set<Peer>();
  readonly #paused = new Set<Peer>();
  readonly #limit: number;
  readonly #flood: FloodLimits;
  #allowed: number;
  // The time since a message was taken, and since that or the last deadlock. Both are counted in
  // checks, so that a stall of the whole isolate is not held against this process.
  #idle = 0;
  #unprobed = 0;
  #warned = false;

  constructor(owner: Proc) {
    super(owner);
    const { scheduler, mailbox } = owner;
    const { mailboxBytes, flood } = scheduler.limits;
    this.#allowed = this.#limit = mailboxBytes;
    // A C node has one queue for all that comes, so to pause its connection delays nobody else.
    this.#flood = mailbox.holdsTerms
      ? flood
      : { ...flood, pauseAt: mailboxBytes, resumeAfter: Infinity, endAfter: Infinity };
    scheduler.congested.add(owner);
    mailbox.listener = this;
    scheduler.timers.set(this, CHECK_EVERY);
  }

  /** A message has come. */
  grew(from: Peer | undefined): void {
    const { bytes } = this.owner.mailbox;
    if (bytes <= this.#allowed) return;
    this.#set(bytes > this.#flood.most ? Pressure.full : Math.max(this.pressure, Pressure.high));
    if (from === undefined || (from instanceof NodePeer && !this.#mustPause(0))) return;
    const told = from instanceof NodePeer ? this.#paused : this.#siblings;
    if (told.has(from)) return;
    told.add(from);
    from.holdBack(this.owner.id, this.pressure);
  }

  /** A message has been taken. */
  shrank(): void {
    const { bytes } = this.owner.mailbox;
    // The slack keeps the senders from being stopped and started for every message.
    const slack = this.#limit / 8;
    this.#idle = this.#unprobed = 0;
    if (bytes < this.#limit - slack) this.release();
    else if (bytes < this.#allowed - slack) this.#set(Pressure.none);
    else if (this.pressure === Pressure.full && bytes < this.#flood.most - slack) {
      this.#set(Pressure.high);
    }
    this.#resumeIfDue();
  }

  #mustPause(slack: number): boolean {
    if (this.pressure !== Pressure.high) return this.pressure === Pressure.full;
    const { pauseAt, resumeAfter } = this.#flood;
    if (this.#idle > resumeAfter) return false;
    // The default bounds memory, and an encoded message has next to no overhead.
    const { bytes, length } = this.owner.mailbox;
    return pauseAt <= this.#limit || bytes - length * OVERHEAD > pauseAt - slack;
  }

  #resumeIfDue(): void {
    if (this.#paused.size === 0 || this.#mustPause(this.#limit / 8)) return;
    const paused = [...this.#paused];
    this.#paused.clear();
    for (const peer of paused) peer.holdBack(this.owner.id, Pressure.none);
  }

  #set(pressure: number): void {
    if (pressure === this.pressure) return;
    this.pressure = pressure;
    const siblings = [...this.#siblings];
    if (pressure === Pressure.none) this.#siblings.clear();
    for (const peer of siblings) peer.holdBack(this.owner.id, pressure);
    this.#resumeIfDue();
    for (const waiter of this.waiters) waiter();
  }

  onTimeout(): void {
    const { owner } = this;
    owner.timers.set(this, CHECK_EVERY);
    this.#idle += CHECK_EVERY;
    for (const told of [this.#siblings, this.#paused]) {
      for (const peer of told) if (peer.gone) told.delete(peer);
    }
    if (this.pressure === Pressure.full && this.#idle > this.#flood.endAfter) {
      return this.#end(`it has taken nothing for ${this.#flood.endAfter} ms`);
    }
    this.#resumeIfDue();
    if (this.pressure === Pressure.none || (this.#unprobed += CHECK_EVERY) === CHECK_EVERY) return;
    if (this.#paused.size + this.#siblings.size + this.waiters.size === 0) return;
    const nodes = [...this.#paused].map((peer) => peer.node.name);
    if (this.#unprobed > WARN_AFTER && nodes.length > 0) this.#warn(nodes);
    const guess = this.#unprobed > GUESS_AFTER;
    if (guess && owner.mailbox.isReceiving) this.deadlocked();
    else probe(owner.scheduler, { path: [[owner.scheduler.id, owner.id]], nodes, guess });
  }

  /** The process waits for something that its own pressure holds back. */
  deadlocked(): void {
    if (this.pressure === Pressure.none) return;
    const { bytes } = this.owner.mailbox;
    if (bytes > this.#flood.most) return this.#end("it waits for something else");
    this.#allowed = Math.min(bytes + this.#limit, this.#flood.most);
    this.#unprobed = 0;
    this.#set(Pressure.none);
  }

  #end(why: string): void {
    const { owner } = this;
    owner.logger.error(
      `Process ${owner.label} was ended: its mailbox holds more than limits.queuedBytes, and ${why}`,
      { kind: "overload" },
    );
    owner.terminate(ATOMS.system_limit);
  }

  #warn(nodes: string[]): void {
    if (this.#warned) return;
    this.#warned = true;
    this.owner.logger.warn(
      `Nothing is read from ${nodes.join(", ")} until ${this.owner.label} takes its messages: ` +
        `its mailbox holds more than limits.mailboxBytes, which is ${this.#limit}`,
      { kind: "overload" },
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
