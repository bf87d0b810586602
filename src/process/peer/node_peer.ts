import { messageOf } from "../../base/values.ts";
import type { Lease } from "../../connection/direct/cells.ts";
import { DirectWriter } from "../../connection/direct/direct_writer.ts";
import { CONFIRM_AT, connectionsEndpoint, RecordKind } from "../../connection/records.ts";
import type { Compression } from "../../protocol/compression.ts";
import { ConnectionError } from "../../protocol/errors.ts";
import { type Features, featuresOf, Flag } from "../../protocol/flags.ts";
import { FrameDecoder } from "../../protocol/frame_decoder.ts";
import { FrameEncoder, type Wire } from "../../protocol/frame_encoder.ts";
import { Kind, type Outgoing, type Signal } from "../../protocol/signal.ts";
import type { Channel } from "../../ring/channel.ts";
import { MAIN } from "../../ring/hub.ts";
import { Atom, EncodeError, formatTerm, Pid, Ref, tuple } from "../../term/mod.ts";
import { ATOMS } from "../atoms.ts";
import { Pressure } from "../backpressure/pressure.ts";
import { withoutToken, withToken } from "../trace/carriers.ts";
import { copySignal, Peer, type PeerOwner } from "./peer.ts";

const KINDS = Object.keys(Kind);

/** What a scheduler has exchanged with other nodes. Every kind of signal counts as a message. */
export class Traffic {
  messagesIn = 0;
  messagesOut = 0;
  bytesIn = 0;
  bytesOut = 0;
}

/** The table of a scheduler's peers, as one of them sees it. */
export interface PeerTable {
  readonly traffic: Traffic;
  connect(peer: NodePeer): void;
  sent(peer: Peer, isMessage: boolean): void;
  abort(peer: NodePeer, error: unknown): void;
}

/**
 * Another node, for the life of one connection. Signals wait here until the connection is up. Once it
 * is down, so is this peer, and the next signal makes a new one.
 */
export class NodePeer extends Peer implements Wire {
  features: Features | undefined;
  /** The number of the request to the host for a connection, or 0 before there is one. */
  request = 0;
  /** Whether neither node is hidden. */
  visible = false;
  /** Whether the node has been asked to run code, which may log. */
  ranCode = false;
  /** The bytes given to the connection that it has not yet confirmed. */
  queued = 0;
  /** The bytes that this scheduler has had from the node, and has sent to it. */
  bytesIn = 0;
  bytesOut = 0;
  /** Called when the connection is up, or with the error when it will not be. */
  readonly waiters: Set<(error?: Error) => void> = new Set();
  readonly #table: PeerTable;
  readonly #traces: boolean;
  // The ids of the processes whose mailboxes need the connection to stop reading.
  readonly #congested = new Set<number>();
  #pending: [Signal, number, Compression][] = [];
  #pendingBytes = 0;
  #creation = 0;
  #direct: DirectWriter | undefined;
  // The bytes that have gone to the connection in all, as a 32-bit count that wraps.
  #sent = 0;

  constructor(owner: PeerOwner, node: Atom, table: PeerTable) {
    super(owner, node, connectionsEndpoint(owner.config.node), node.name);
    this.#table = table;
    this.#traces = owner.config.tracesSignals;
  }

  owns(pid: Pid): boolean {
    return pid.node === this.node;
  }

  override connect(): void {
    if (this.encoder === undefined && this.request === 0) this.#table.connect(this);
  }

  /** Starts to use a connection, and sends what has waited for it. */
  up(channel: Channel, epoch: number, creation: number, flags: bigint): void {
    const { owner } = this;
    const features = this.features = featuresOf(flags);
    this.channel = channel;
    this.epoch = epoch;
    this.#creation = creation;
    this.visible = (flags & Flag.PUBLISHED) !== 0n;
    this.encoder = new FrameEncoder(this, features, owner.limits, owner.id);
    this.decoder = new FrameDecoder(owner.limits, features, (signal, size) => {
      if (this.#traces) this.#trace("gets from", signal);
      this.#table.traffic.messagesIn++;
      owner.receive(signal, this, size);
    });
    for (const waiting of this.#pending.splice(0)) this.#sendWaiting(...waiting);
    for (const waiter of this.waiters) waiter();
    this.roomChanged();
  }

  // Only now is it known which terms the node can read, and the sender's `send` has long returned.
  #sendWaiting(signal: Outgoing, sender: number, compression: Compression): void {
    try {
      this.send(signal, sender, compression);
    } catch (error) {
      const isRequest = signal.kind === Kind.message || signal.kind === Kind.spawnRequest;
      if (!(error instanceof EncodeError && isRequest)) {
        return this.sendOrReport(signal, sender, compression);
      }
      if (signal.refused) signal.refused(error);
      else if (signal.kind === Kind.spawnRequest) this.owner.refuse(signal, ATOMS.badarg);
      else {
        this.owner.log("error", `Dropped a message to ${this.label}: ${messageOf(error)}`, {
          kind: "message",
          peer: this.node.name,
          error,
        });
      }
    }
  }

  send(signal: Outgoing, sender: number, compression?: Compression): void {
    if (this.gone) return;
    if (this.encoder === undefined) {
      this.#pendingBytes += this.measure(signal);
      this.#pending.push([copySignal(signal), sender, this.owner.compressionOf(sender)]);
      return this.connect();
    }
    signal = this.features!.beamlet ? withToken(signal) : withoutToken(signal);
    if (!this.#accepts(signal)) return;
    if (this.features!.compression) compression ??= this.owner.compressionOf(sender);
    this.encoder.send(signal, sender, this.features!.compression ? compression : undefined);
    this.#table.traffic.messagesOut++;
    if (this.#traces) this.#trace("sends to", signal);
    this.#table.sent(this, signal.kind === Kind.message);
  }

  protected override lost(error: unknown): void {
    this.#table.abort(this, error);
  }

  /** Keeps back what the node cannot take, and answers in its place where an answer is due. */
  #accepts(signal: Outgoing): boolean {
    const { to } = signal;
    const features = this.features!;
    if (signal.beamletOnly && !features.beamlet) {
      signal.refused?.();
      return false;
    }
    if (signal.kind === Kind.spawnRequest) {
      if (!features.spawn) this.owner.refuse(signal, ATOMS.notsup);
      return this.ranCode = features.spawn;
    }
    // A BEAM drops the connection over some signals to its earlier incarnation.
    if (to instanceof Pid && to.creation !== this.#creation && to.creation * this.#creation !== 0) {
      this.owner.refuse(signal, ATOMS.noproc);
      return false;
    }
    if (signal.kind === Kind.monitor || signal.kind === Kind.demonitor) {
      return to instanceof Atom ? features.monitorName : features.monitor;
    }
    if (signal.kind === Kind.unlink && !features.unlinkId) this.owner.refuse(signal, ATOMS.noproc);
    return !(to instanceof Ref) || features.alias || features.altact;
  }

  /** Logs a signal's kind and addresses. What it carries is left out, since that can hold secrets. */
  #trace(way: string, signal: Outgoing): void {
    const { kind, from, to, ref } = signal;
    let what = `${KINDS[kind]} from ${formatTerm(from)}`;
    if (signal.kind === Kind.spawnRequest) {
      const { module, function: name, args } = signal.body;
      what += ` of ${formatTerm(tuple(module, name, args.length))}`;
    } else what += ` to ${formatTerm(to)}`;
    const { owner } = this;
    owner.log("debug", `${owner.node} ${way} ${this.node}: ${what}${ref ? `, ${ref}` : ""}`, {
      kind: "trace",
      peer: this.node.name,
    });
  }

  write(bytes: Uint8Array, start: number, end: number, hasControl: boolean): void {
    this.#table.traffic.bytesOut += end - start;
    this.bytesOut += end - start;
    // The connection must see a group's links and monitors, to settle them if the group dies.
    const needsConnection = hasControl && this.owner.id !== MAIN;
    if (!needsConnection && this.#direct?.write(bytes, start, end, this.#sent)) return;
    this.#sent = this.#sent + end - start | 0;
    this.queued += end - start;
    this.channel!.send(
      this.endpoint,
      RecordKind.frames,
      this.epoch,
      +hasControl,
      bytes,
      start,
      end,
    );
  }

  /** Takes frames from the node. It throws at the first bad one. */
  read(bytes: Uint8Array, start: number, end: number): void {
    this.bytesIn += end - start;
    if (this.#direct !== undefined) this.#direct.heard = true;
    this.decoder!.read(bytes, start, end);
  }

  /** Takes the connection's leave to write to its socket. */
  takeLease(lease: Lease): void {
    this.#direct = DirectWriter.adopt(
      this.owner.config.cells,
      lease,
      () => this.#table.sent(this, false),
    );
  }

  /** Counts bytes that the connection has written. */
  confirm(count: number): void {
    this.queued -= count;
    if (this.isHolding) this.#table.sent(this, false);
    this.roomChanged();
  }

  get unsent(): number {
    return this.encoder?.queued ?? this.#pendingBytes;
  }

  get knownUnsent(): number {
    return this.unsent - (this.encoder ? this.queued % CONFIRM_AT : 0);
  }

  override get isHolding(): boolean {
    return this.#pending.length > 0 || this.#direct?.isWriting || super.isHolding;
  }

  holdBack(id: number, pressure: number): void {
    const wasPaused = this.#congested.size > 0;
    if (pressure === Pressure.none) this.#congested.delete(id);
    else this.#congested.add(id);
    if (wasPaused !== this.#congested.size > 0) this.tell(RecordKind.pause, !wasPaused);
  }

  override down(cause: Error = new ConnectionError("closed", "The node has closed")): void {
    this.#pending = [];
    this.#direct?.close();
    super.down();
    for (const waiter of this.waiters) waiter(cause);
  }
}
