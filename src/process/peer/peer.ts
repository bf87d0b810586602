// A peer is where a scheduler sends the signals that leave it: another node (`NodePeer`), or another
// scheduler of its own node (`SiblingPeer`). Both take frames over a channel, and bound what waits.

import type { Directory } from "../../connection/directory.ts";
import { CONFIRM_AT, sendNote, SIBLING } from "../../connection/records.ts";
import type { Compression } from "../../protocol/compression.ts";
import { type Features, featuresOf, OFFERED } from "../../protocol/flags.ts";
import type { FrameDecoder } from "../../protocol/frame_decoder.ts";
import type { FrameEncoder } from "../../protocol/frame_encoder.ts";
import { type NodeLimits, overLimit } from "../../protocol/limits.ts";
import { Kind, type Outgoing, type Signal } from "../../protocol/signal.ts";
import { writeFrame } from "../../protocol/write_frame.ts";
import type { Channel } from "../../ring/channel.ts";
import type { Hub } from "../../ring/hub.ts";
import { copyTerm, Encoder } from "../../term/internal.ts";
import type { Atom, Pid, Ref, Term } from "../../term/mod.ts";
import { ATOMS } from "../atoms.ts";
import type { SchedulerConfig, SchedulerHost } from "../config.ts";
import { QueueFullError } from "../errors.ts";
import type { LogLevel } from "../log/fields.ts";
import type { LogFields } from "../types.ts";

/** Rings cut large records up by themselves, so schedulers need no fragments between them. */
export const SIBLING_FEATURES: Features = {
  ...featuresOf(OFFERED),
  fragments: false,
  compression: false,
};

// Enough to keep a fast line busy between two confirmations.
const ROOM = 8 * CONFIRM_AT;

/** A scheduler, as its peers see it. */
export interface PeerOwner {
  readonly id: number;
  readonly node: Atom;
  readonly creation: number;
  readonly limits: NodeLimits;
  readonly config: SchedulerConfig;
  readonly host: SchedulerHost;
  readonly hub: Hub;
  readonly directory: Directory;
  /** Writes to the node's log. */
  log(level: LogLevel, message: string, fields: LogFields): void;
  /** Acts on a signal of `size` bytes from a peer. */
  receive(signal: Signal, peer: Peer, size: number): void;
  /** Takes a sibling's search for a deadlock, or its finding of one. */
  receiveProbe(search: unknown, isDeadlock: boolean): void;
  /** Answers a signal of the scheduler's own that cannot be sent. */
  refuse(signal: Outgoing, reason: Atom): void;
  /** Fires the links and monitors that crossed to a peer which has gone. */
  peerDown(peer: Peer, reason: Term, cause: Error | undefined): void;
  /** How the process with an id compresses what it sends. */
  compressionOf(sender: number): Compression;
}

/** What both kinds of peer do. */
export abstract class Peer {
  /** The connection's epoch, once there is one. */
  epoch = SIBLING;
  channel: Channel | undefined;
  decoder: FrameDecoder | undefined;
  encoder: FrameEncoder | undefined;
  /** Whether the encoder is listed to be flushed at the end of this turn. */
  dirty = false;
  gone = false;
  protected readonly roomWaiters: Set<() => void> = new Set();

  /** `endpoint` is where its records go, and `label` is how errors name it. */
  constructor(
    protected readonly owner: PeerOwner,
    readonly node: Atom,
    protected readonly endpoint: number,
    readonly label: string,
  ) {}

  /** Whether a pid is one of this peer's. */
  abstract owns(pid: Pid): boolean;

  /**
   * Sends a signal for the process with the id `sender`. If it throws, nothing was sent. `compression`
   * is given for a signal that has waited, since its sender may have exited.
   */
  abstract send(signal: Outgoing, sender: number, compression?: Compression): void;

  /** Tells the peer of the `Pressure` in the mailbox of the process with an id. */
  abstract holdBack(id: number, pressure: number): void;

  /** The bytes that have been sent to it, and that it is not known to have taken. */
  abstract get unsent(): number;

  /** As `unsent`, without the bytes that may have left unconfirmed. */
  abstract get knownUnsent(): number;

  /** Whether signals wait on this side: for a connection, or behind a large message. */
  get isHolding(): boolean {
    return this.encoder?.isHolding === true;
  }

  /** Asks for a connection, if it needs one. */
  connect(): void {}

  /** Deals with a signal that could not be encoded, and whose loss would leave a gap. */
  protected lost(_error: unknown): void {}

  /** Sends a signal whose sender is no longer there to catch an error. */
  sendOrReport(signal: Outgoing, sender: number, compression?: Compression): void {
    try {
      this.send(signal, sender, compression);
    } catch (error) {
      // A monitor or a link must fire, even if the reason is too large to send.
      const body = ATOMS.system_limit;
      if (
        (signal.kind === Kind.down || signal.kind === Kind.exit || signal.kind === Kind.exit2) &&
        signal.body !== body
      ) {
        this.sendOrReport({ ...signal, body }, sender);
      } else this.lost(error);
    }
  }

  /** The size of a signal that must wait. It throws over a limit, while the sender can be told. */
  measure(signal: Outgoing): number {
    const { limits } = this.owner;
    const out = new Encoder();
    writeFrame(out, signal, SIBLING_FEATURES);
    if (out.length <= limits.messageSize) return out.length;
    throw new RangeError(`Cannot send ${overLimit(out.length, limits)}`);
  }

  /** Throws if no more may be queued for the peer. */
  checkRoom(signal: Outgoing): void {
    const { unsent, owner: { limits: { queuedBytes } } } = this;
    // Whoever stops a process, as a supervisor does, must not fail because that one is flooded.
    if (unsent < queuedBytes || signal.kind === Kind.exit2) return;
    throw new QueueFullError(
      `Cannot send to ${this.label}: it has not yet taken ${unsent} bytes, ` +
        `and limits.queuedBytes is ${queuedBytes}`,
    );
  }

  /** Those who wait for room at the peer's process `_to`, or undefined if there is room. */
  waitersFor(_to: Pid | Atom | Ref): Set<() => void> | undefined {
    const isFull = !this.gone && this.unsent >= Math.min(ROOM, this.owner.limits.queuedBytes / 2);
    return isFull ? this.roomWaiters : undefined;
  }

  /** Has those who wait for room look again. */
  protected roomChanged(): void {
    if (this.roomWaiters.size > 0) { for (const waiter of this.roomWaiters) waiter(); }
  }

  /** Sends a note to its connection, or to the other scheduler. */
  tell(kind: number, note: unknown): void {
    if (this.channel && !this.gone) sendNote(this.channel, this.endpoint, kind, this.epoch, note);
  }

  /** Ends the peer. */
  down(_cause?: Error): void {
    this.gone = true;
    this.encoder = this.decoder = undefined;
    this.roomChanged();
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
