// An established connection: it routes what comes, writes what schedulers send, and ticks.

import { clock, type Timer } from "../base/clock.ts";
import { messageOf } from "../base/values.ts";
import { ConnectionError, type Failure, failureOf } from "../protocol/errors.ts";
import { featuresOf } from "../protocol/flags.ts";
import type { Framer } from "../protocol/framer.ts";
import type { Identity } from "../protocol/handshake.ts";
import type { NodeLimits } from "../protocol/limits.ts";
import type { Signal } from "../protocol/signal.ts";
import type { Stream } from "../protocol/stream.ts";
import { writeFrame } from "../protocol/write_frame.ts";
import type { Channel } from "../ring/channel.ts";
import { type Hub, MAIN } from "../ring/hub.ts";
import { Encoder } from "../term/internal.ts";
import { atom, Pid, type Ref, type Term } from "../term/mod.ts";
import { SocketLock } from "./direct/socket_lock.ts";
import type { Directory } from "./directory.ts";
import { RecordKind, schedulerEndpoint, sendNote } from "./records.ts";
import { Router, type RouterOwner } from "./router.ts";
import { SchedulerLink } from "./scheduler_link.ts";
import { Throttle } from "./throttle.ts";
import { Writer } from "./writer.ts";

const TICK = new Uint8Array(4);
const CHECKS_PER_TICK_TIME = 4;
const ECHO_GAP = 200;
const STREAM_GAP = 1000;

// How long a closing connection waits for a peer that takes nothing. A peer just seen to be
// slow gets SLOW_LINGER, since it takes the megabytes in the system's buffers unseen.
const LINGER = 5000;
const SLOW_LINGER = 20_000;

/** What the connections of one node in one isolate share. */
export interface ConnectionContext {
  readonly hub: Hub;
  readonly directory: Directory;
  readonly config: {
    node: number;
    tickTime: number;
    self: Identity;
    limits: NodeLimits;
    cells: SharedArrayBuffer;
  };
  /** The schedulers that must hear of every connection. */
  readonly schedulers: ReadonlySet<number>;
}

/** A connection whose handshake is done. */
export class Connection implements RouterOwner {
  readonly #context: ConnectionContext;
  readonly #peer: Identity;
  readonly #epoch: number;
  readonly #stream: Stream;
  readonly #framer: Framer;
  readonly #writer: Writer;
  readonly #router: Router;
  readonly #onClosed: (failure: Failure) => void;
  readonly #links = new Map<number, SchedulerLink>();
  #timer: Timer;
  #silentChecks = 0;
  #lastTick = clock.now();
  // Runs while the stream is not read.
  #pausedTicks: Timer | undefined;
  #closing = false;
  #closed = false;

  constructor(
    context: ConnectionContext,
    setup: { peer: Identity; epoch: number; stream: Stream; framer: Framer },
    onClosed: (failure: Failure) => void,
  ) {
    this.#context = context;
    this.#peer = setup.peer;
    this.#epoch = setup.epoch;
    this.#stream = setup.stream;
    this.#framer = setup.framer;
    this.#writer = new Writer(setup.stream);
    this.#router = new Router(this, context.directory, context.config.limits);
    this.#onClosed = onClosed;
    this.#timer = clock.every(context.config.tickTime / CHECKS_PER_TICK_TIME, () => this.#check());
  }

  /** Tells the schedulers that the peer is up. */
  announce(): void {
    for (const scheduler of this.#context.schedulers) this.linkTo(scheduler);
  }

  linkTo(scheduler: number): SchedulerLink {
    const link = this.#links.get(scheduler);
    if (link !== undefined) return link;
    // A pid of a new group can get here before the host's word of that group does.
    const exists = scheduler === MAIN || this.#context.directory.hasGroup(scheduler);
    return exists ? this.#addLink(scheduler) : this.linkTo(MAIN);
  }

  schedulerWatched(ref: Ref): number {
    for (const [scheduler, { obligations }] of this.#links) {
      if (obligations?.hasWatcher(ref)) return scheduler;
    }
    return MAIN;
  }

  #addLink(scheduler: number): SchedulerLink {
    const channel = this.#context.hub.channel(scheduler);
    const endpoint = schedulerEndpoint(this.#context.config.node);
    const throttle = new Throttle(channel, this.#context.config.limits.flood, {
      pauseChanged: () => this.#pauseIfAsked(),
      flooded: (group) => this.linkTo(MAIN).send(RecordKind.flooded, group),
    });
    const link = new SchedulerLink(channel, endpoint, this.#epoch, throttle);
    this.#links.set(scheduler, link);
    const { name, creation, flags } = this.#peer;
    sendNote(channel, endpoint, RecordKind.up, this.#epoch, {
      name,
      creation,
      flags: String(flags),
    });
    return link;
  }

  /** Takes a scheduler's word on whether one of its mailboxes is congested. */
  pauseFor(from: Channel, congested: boolean): void {
    const link = this.#links.get(from.isolate);
    if (link !== undefined) link.congested = congested;
    this.#pauseIfAsked();
  }

  #pauseIfAsked(): void {
    const paused = !this.#closing && this.#links.values().some((link) => link.wantsPause);
    if (paused === (this.#pausedTicks !== undefined)) return;
    this.#pausedTicks?.cancel();
    // The peer's ticks go unanswered meanwhile, and its net_ticktime may be shorter than ours.
    this.#pausedTicks = paused ? clock.every(ECHO_GAP, () => this.#tick()) : undefined;
    if (!this.#closed) this.#stream.setPaused(paused);
  }

  /** Sends the exit signals of a group that has died, and forgets it. */
  removeScheduler(scheduler: number, reason: Term): void {
    const obligations = this.#links.get(scheduler)?.obligations;
    this.#links.get(scheduler)?.close();
    this.#links.delete(scheduler);
    this.#pauseIfAsked();
    if (obligations) this.answer(obligations.settle(reason));
  }

  unusedPid(scheduler: number): Pid {
    const { name, creation } = this.#context.config.self;
    return new Pid(atom(name), 0, scheduler, creation);
  }

  answer(signals: Iterable<Signal>): void {
    if (this.#closing) return;
    const out = new Encoder();
    const features = featuresOf(this.#peer.flags);
    for (const signal of signals) writeFrame(out, signal, features);
    if (out.length > 0) this.#writer.write(out.bytes, 0, out.length);
  }

  /** Takes whole frames from the peer. */
  frames(bytes: Uint8Array, start: number, end: number): void {
    if (this.#closing) return;
    this.#router.route(bytes, start, end);
    // On a slow line the peer's ticks wait behind its data, but it still expects to hear from us.
    if (clock.now() - this.#lastTick > STREAM_GAP) this.#tick();
  }

  #share(link: SchedulerLink): void {
    const { duplicate } = this.#stream;
    if (duplicate === undefined) return;
    const abandoned = (): void =>
      this.abort(
        new ConnectionError(
          "closed",
          "an isolate died or blocked while the peer was not taking its message",
        ),
      );
    const lock = this.#writer.lock ??= SocketLock.create(this.#context.config.cells, abandoned);
    const lease = lock?.lend(duplicate);
    if (lease) link.lend(lock!, lease);
  }

  /** Writes frames for a scheduler. */
  write(from: Channel, hasControl: boolean, bytes: Uint8Array, start: number, end: number): void {
    const link = this.#links.get(from.isolate);
    if (link === undefined || this.#closing) return;
    // A group's control signals must come this way, and a lease wakes its holder for every packet.
    const mustPass = hasControl && link.obligations !== undefined;
    if (!mustPass && link.earnsLease(end - start) && from.isolate !== this.#context.hub.isolate) {
      this.#share(link);
    }
    this.#writer.write(bytes, start, end, link);
    if (mustPass) link.noteOutgoing(bytes, start, end);
  }

  // Answering a tick keeps a peer whose net_ticktime is shorter than ours. ECHO_GAP stops two nodes
  // from answering each other for ever.
  ticked(): void {
    if (clock.now() - this.#lastTick > ECHO_GAP) this.#tick();
  }

  #tick(): void {
    if (this.#closing) return;
    this.#lastTick = clock.now();
    this.#writer.write(TICK, 0, TICK.length);
  }

  #check(): void {
    if (!this.#writer.wrote) this.#tick();
    // While we do not read, the peer's silence is our own doing.
    const heard = this.#framer.heard || this.#pausedTicks !== undefined;
    this.#writer.wrote = this.#framer.heard = false;
    this.#silentChecks = heard ? 0 : this.#silentChecks + 1;
    if (this.#silentChecks < CHECKS_PER_TICK_TIME) return;
    const why = `it has been silent for ${this.#context.config.tickTime} ms. If it is alive, ` +
      `set tickTime to its net_ticktime`;
    this.abort(new ConnectionError("timeout", why));
  }

  /** Closes once the peer has taken all that was written. */
  close(): void {
    if (this.#closing) return;
    this.#closing = true;
    // Closing with bytes unread would reset the connection, and could cost the peer our last ones.
    this.#pauseIfAsked();
    this.#writer.end();
    this.#timer.cancel();
    const began = clock.now();
    this.#timer = clock.every(LINGER, () => {
      const { progressedAt } = this.#writer;
      const isSlow = progressedAt > began - LINGER;
      if (!isSlow || clock.now() - progressedAt > SLOW_LINGER) this.abort();
    });
  }

  /** Closes at once, because of `error` or because the peer has. */
  abort(error?: unknown): void {
    if (this.#closed) return;
    const cause = error instanceof Error && !("syscall" in error) ? error : new ConnectionError(
      "closed",
      this.#closing ? "this node closed it" : error ? messageOf(error) : "it closed the connection",
    );
    this.#closed = this.#closing = true;
    this.#timer.cancel();
    this.#pauseIfAsked();
    this.#stream.destroy();
    this.#router.close();
    const failure = failureOf(`Lost the connection to ${this.#peer.name}`, cause);
    const endpoint = schedulerEndpoint(this.#context.config.node);
    for (const link of this.#links.values()) {
      link.close();
      sendNote(link.channel, endpoint, RecordKind.down, this.#epoch, failure);
    }
    this.#writer.lock?.close();
    this.#onClosed(failure);
  }
}
