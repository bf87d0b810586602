import {
  CONFIRM_AT,
  connectionsEndpoint,
  RecordKind,
  schedulerEndpoint,
  sendNote,
  SIBLING,
} from "../../connection/records.ts";
import type { Compression } from "../../protocol/compression.ts";
import { ConnectionError } from "../../protocol/errors.ts";
import { type Features, featuresOf, Flag, OFFERED } from "../../protocol/flags.ts";
import { FrameDecoder } from "../../protocol/frame_decoder.ts";
import { FrameEncoder, type Wire } from "../../protocol/frame_encoder.ts";
import { overLimit } from "../../protocol/limits.ts";
import { Kind, type Outgoing, type Signal } from "../../protocol/signal.ts";
import { writeFrame } from "../../protocol/write_frame.ts";
import type { Channel } from "../../ring/channel.ts";
import { copyTerm, Encoder, WIDEST_LIMITS } from "../../term/internal.ts";
import { Atom, Pid, Ref, type Term } from "../../term/mod.ts";
import { ATOMS } from "../atoms.ts";
import type { Scheduler } from "../scheduler.ts";
import { handleSignal, refuseSignal } from "../signals.ts";
import { Flow } from "./flow.ts";
import { traceSignal } from "./trace.ts";
import { Traffic } from "./traffic.ts";

// Rings cut large records up by themselves, so schedulers need no fragments between them.
const SIBLING_FEATURES: Features = { ...featuresOf(OFFERED), fragments: false, compression: false };

/**
 * Another node, for the life of one connection, or another scheduler of this node. Signals wait here
 * until the connection is up. Once it is down, so is this, and the next signal makes a new one.
 */
export class Peer implements Wire {
  /** The connection's epoch, once it is up. */
  epoch = SIBLING;
  channel: Channel | undefined;
  inbox: FrameDecoder | undefined;
  outbox: FrameEncoder | undefined;
  features: Features | undefined;
  /** Whether the outbox is listed for the end of this turn. */
  dirty = false;
  /** The number of the request to the host for a connection, or 0 before there is one. */
  request = 0;
  gone = false;
  /** Whether neither node is hidden. */
  visible = false;
  /** Called when the connection is up, or with the error when it will not be. */
  readonly waiters: Set<(error?: Error) => void> = new Set();
  readonly flow: Flow;
  readonly #scheduler: Scheduler;
  readonly #traces: boolean;
  readonly #traffic: Traffic;
  #pending: [Signal, number, Compression][] = [];
  #pendingBytes = 0;
  #creation = 0;
  #unconfirmed = 0;

  /** `sibling` is the id of the other scheduler, or -1 for another node. */
  constructor(scheduler: Scheduler, readonly node: Atom, readonly sibling: number) {
    this.#scheduler = scheduler;
    this.flow = new Flow(this, scheduler);
    this.#traces = scheduler.config.tracesSignals && sibling < 0;
    // What passes between schedulers is counted where nobody looks, which saves a branch.
    this.#traffic = sibling < 0 ? scheduler.peers.traffic : new Traffic();
    if (sibling < 0) return;
    this.#open(scheduler.hub.channel(sibling), scheduler.creation, SIBLING_FEATURES);
  }

  /** Whether a pid is one of this peer's. */
  owns(pid: Pid): boolean {
    return pid.node === this.node && (this.sibling < 0 || pid.serial === this.sibling);
  }

  /** Asks for a connection, unless there is one or it has been asked for. */
  connect(): void {
    if (this.outbox === undefined && this.request === 0) this.#scheduler.peers.connect(this);
  }

  /** Starts to use a connection, and sends what has waited for it. */
  up(channel: Channel, epoch: number, creation: number, flags: bigint): void {
    this.epoch = epoch;
    this.visible = (flags & Flag.PUBLISHED) !== 0n;
    this.#open(channel, creation, featuresOf(flags));
    for (const waiting of this.#pending.splice(0)) this.sendOrReport(...waiting);
    for (const waiter of this.waiters) waiter();
    this.flow.changed();
  }

  #open(channel: Channel, creation: number, features: Features): void {
    const scheduler = this.#scheduler;
    this.channel = channel;
    this.features = features;
    this.#creation = creation;
    this.outbox = new FrameEncoder(this, features, scheduler.limits, scheduler.id);
    // A sibling's terms were in this node's memory already, and there is no connection to close.
    const limits = this.sibling < 0 ? scheduler.limits : { ...scheduler.limits, ...WIDEST_LIMITS };
    this.inbox = new FrameDecoder(limits, features, (signal, size) => {
      if (this.#traces) traceSignal(scheduler, `gets from ${this.node}`, signal);
      this.#traffic.messagesIn++;
      handleSignal(scheduler, signal, this, size);
    });
  }

  /**
   * Sends a signal for the process with the id `sender`. If it throws, nothing was sent. `compression`
   * is given for one that has waited, since its sender may have exited.
   */
  send(signal: Outgoing, sender: number, compression?: Compression): void {
    if (this.gone) return;
    if (this.outbox === undefined) {
      this.#pendingBytes += this.measure(signal);
      this.#pending.push([copySignal(signal), sender, this.#compressionOf(sender)]);
      return this.connect();
    }
    if (!this.#accepts(signal)) return;
    const how = this.features!.compression ? compression ?? this.#compressionOf(sender) : undefined;
    this.outbox.send(signal, sender, how);
    this.#traffic.messagesOut++;
    if (this.#traces) traceSignal(this.#scheduler, `sends to ${this.node}`, signal);
    this.#scheduler.peers.sent(this, signal.kind === Kind.message);
  }

  #compressionOf(sender: number): Compression {
    return this.#scheduler.compression.of(this.#scheduler.processes.get(sender));
  }

  /** The size of a signal that must wait. It throws over a limit, while the sender can be told. */
  measure(signal: Outgoing): number {
    const { limits } = this.#scheduler;
    const out = new Encoder();
    writeFrame(out, signal, SIBLING_FEATURES);
    if (out.length <= limits.messageSize) return out.length;
    throw new RangeError(`Cannot send ${overLimit(out.length, limits)}`);
  }

  /** Sends a signal whose sender is no longer there to catch an error. */
  sendOrReport(signal: Outgoing, sender: number, compression?: Compression): void {
    try {
      this.send(signal, sender, compression);
    } catch (error) {
      // Dropping it would leave a monitor that never fires, or a gap in what arrives.
      const body = ATOMS.system_limit;
      if ((signal.kind === Kind.down || signal.kind === Kind.exit) && signal.body !== body) {
        this.sendOrReport({ ...signal, body }, sender);
      } else if (this.sibling < 0) this.#scheduler.peers.abort(this, error);
    }
  }

  /** Keeps back what the peer cannot take, and answers in its place where an answer is due. */
  #accepts(signal: Outgoing): boolean {
    const { to } = signal;
    const features = this.features!;
    if (signal.kind === Kind.spawnRequest) {
      if (!features.spawn) refuseSignal(this.#scheduler, signal, ATOMS.notsup);
      return features.spawn;
    }
    // A BEAM drops the connection over some signals to its earlier incarnation.
    if (to instanceof Pid && to.creation !== this.#creation && to.creation * this.#creation !== 0) {
      refuseSignal(this.#scheduler, signal, ATOMS.noproc);
      return false;
    }
    if (signal.kind === Kind.monitor || signal.kind === Kind.demonitor) {
      return to instanceof Atom ? features.monitorName : features.monitor;
    }
    if (signal.kind === Kind.unlink && !features.unlinkId) {
      refuseSignal(this.#scheduler, signal, ATOMS.noproc);
    }
    return !(to instanceof Ref) || features.alias || features.altact;
  }

  /** The bytes that have been sent to it, and that it is not known to have taken. */
  get unsent(): number {
    return this.outbox?.queued ?? this.#pendingBytes;
  }

  get queued(): number {
    return this.sibling < 0 ? this.#unconfirmed : this.channel!.backlog;
  }

  /** The bytes that wait for another node, without the remainder that is never confirmed. */
  get backlog(): number {
    if (this.outbox === undefined) return this.#pendingBytes;
    // Less than a step may well have left without being confirmed.
    return this.outbox.queued - this.#unconfirmed % CONFIRM_AT;
  }

  /** Counts bytes that the connection has written. */
  confirm(count: number): void {
    this.#unconfirmed -= count;
    if (this.outbox!.isHolding) this.#scheduler.peers.sent(this, false);
    this.flow.changed();
  }

  write(bytes: Uint8Array, start: number, end: number, hasControl: boolean): void {
    this.#unconfirmed += end - start;
    this.#traffic.bytesOut += end - start;
    this.channel!.send(
      this.#endpoint,
      RecordKind.frames,
      this.epoch,
      hasControl ? 1 : 0,
      bytes,
      start,
      end,
    );
  }

  /** Sends a note to its connection, or to the other scheduler. */
  tell(kind: number, note: unknown): void {
    if (this.channel && !this.gone) sendNote(this.channel, this.#endpoint, kind, this.epoch, note);
  }

  get #endpoint(): number {
    const { node } = this.#scheduler.config;
    return this.sibling < 0 ? connectionsEndpoint(node) : schedulerEndpoint(node);
  }

  /** Whether signals wait for a connection, or behind a large message. */
  get hasUnsent(): boolean {
    return this.#pending.length > 0 || this.outbox?.isHolding === true;
  }

  /** Ends the peer. */
  down(cause: Error | undefined): void {
    this.gone = true;
    this.#pending = [];
    this.outbox = this.inbox = undefined;
    const error = cause ?? new ConnectionError("closed", "The node has closed");
    for (const waiter of this.waiters) waiter(error);
    this.flow.changed();
  }
}

/** A signal with a body of its own, which later changes by the sender cannot reach. */
export function copySignal(signal: Outgoing): Signal {
  switch (signal.kind) {
    case Kind.message:
    case Kind.exit:
    case Kind.exit2:
    case Kind.down:
      signal.body = copyTerm(signal.body);
      break;
    case Kind.spawnRequest:
      signal.body.args = copyTerm(signal.body.args) as Term[];
  }
  return signal as Signal;
}
