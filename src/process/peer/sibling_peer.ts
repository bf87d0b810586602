import { RecordKind, schedulerEndpoint, SIBLING } from "../../connection/records.ts";
import { FrameDecoder } from "../../protocol/frame_decoder.ts";
import { FrameEncoder, type Wire } from "../../protocol/frame_encoder.ts";
import { Kind, type Outgoing } from "../../protocol/signal.ts";
import { WIDEST_LIMITS } from "../../term/internal.ts";
import { type Atom, Pid, type Ref } from "../../term/mod.ts";
import { mailboxFull, Pressure } from "../backpressure/pressure.ts";
import { withToken } from "../trace/carriers.ts";
import { Peer, type PeerOwner, SIBLING_FEATURES } from "./peer.ts";

/** Another scheduler of this node. The rings to it are always there. */
export class SiblingPeer extends Peer implements Wire {
  // The `Pressure` in its congested mailboxes, by process id.
  readonly #pressures = new Map<number, number>();
  readonly #sent: (peer: Peer, isMessage: boolean) => void;
  #awaitsRing = false;

  /** `sent` hears when the encoder has something to flush. */
  constructor(
    owner: PeerOwner,
    readonly id: number,
    sent: (peer: Peer, isMessage: boolean) => void,
  ) {
    super(owner, owner.node, schedulerEndpoint(owner.config.node), "a group");
    this.#sent = sent;
    this.channel = owner.hub.channel(id);
    this.encoder = new FrameEncoder(this, SIBLING_FEATURES, owner.limits, owner.id);
    // A sibling's terms were in this node's memory already, and there is no connection to close.
    const limits = { ...owner.limits, ...WIDEST_LIMITS };
    this.decoder = new FrameDecoder(limits, SIBLING_FEATURES, (signal, size) => {
      owner.receive(signal, this, size);
    });
  }

  owns(pid: Pid): boolean {
    return pid.node === this.node && pid.serial === this.id;
  }

  send(signal: Outgoing, sender: number): void {
    if (this.gone) return;
    this.encoder!.send(withToken(signal), sender);
    this.#sent(this, signal.kind === Kind.message);
  }

  write(bytes: Uint8Array, start: number, end: number): void {
    this.channel!.send(this.endpoint, RecordKind.frames, SIBLING, 0, bytes, start, end);
  }

  get queued(): number {
    return this.channel!.backlog;
  }

  get unsent(): number {
    return this.encoder?.queued ?? 0;
  }

  get knownUnsent(): number {
    return this.unsent;
  }

  #pressureAt(to: Pid | Atom | Ref): number | undefined {
    return this.#pressures.size > 0 && to instanceof Pid ? this.#pressures.get(to.id) : undefined;
  }

  override checkRoom(signal: Outgoing): void {
    if (signal.kind === Kind.message && this.#pressureAt(signal.to) === Pressure.full) {
      throw mailboxFull(String(signal.to));
    }
    super.checkRoom(signal);
  }

  override waitersFor(to: Pid | Atom | Ref): Set<() => void> | undefined {
    if (!super.waitersFor(to)) {
      return !this.gone && this.#pressureAt(to) ? this.roomWaiters : undefined;
    }
    if (!this.#awaitsRing) {
      this.#awaitsRing = true;
      this.channel!.whenDrained(() => {
        this.#awaitsRing = false;
        this.roomChanged();
      });
    }
    return this.roomWaiters;
  }

  holdBack(id: number, pressure: number): void {
    this.tell(RecordKind.pressure, [id, pressure]);
  }

  /** Takes the sibling's word of the pressure in one of its mailboxes. */
  notePressure(id: number, pressure: number): void {
    if (pressure === Pressure.none) this.#pressures.delete(id);
    else this.#pressures.set(id, pressure);
    this.roomChanged();
  }
}
