// A scheduler's peers: it takes their records from the hub, and writes their encoders once a turn.

import { nextTick } from "node:process";
import { messageOf } from "../../base/values.ts";
import { readNote, RecordKind, SIBLING, type Up } from "../../connection/records.ts";
import { ConnectionError, type Failure, failureOf } from "../../protocol/errors.ts";
import type { Features } from "../../protocol/flags.ts";
import type { Channel, Receiver } from "../../ring/channel.ts";
import { MAIN } from "../../ring/hub.ts";
import { atomFromUtf8 } from "../../term/internal.ts";
import { type Atom, atom, type Term } from "../../term/mod.ts";
import { ATOMS } from "../atoms.ts";
import type { NodeEvent } from "../types.ts";
import { NodePeer, type PeerTable, Traffic } from "./node_peer.ts";
import type { Peer, PeerOwner } from "./peer.ts";
import { SiblingPeer } from "./sibling_peer.ts";

/** The other nodes and schedulers that one scheduler deals with. */
export class Peers implements Receiver, PeerTable {
  /** Who hears of nodes that go up and down. */
  readonly observers: Set<(event: NodeEvent) => void> = new Set();
  readonly traffic: Traffic = new Traffic();
  readonly #scheduler: PeerOwner;
  readonly #nodes = new Map<Atom, NodePeer>();
  readonly #connections = new Map<number, NodePeer>();
  readonly #siblings = new Map<number, SiblingPeer>();
  // The last connection seen to end for each node, until the host can be trusted to know of it too.
  readonly #ended = new Map<Atom, number>();
  #dirty: Peer[] = [];
  #wroteThisTurn = false;
  #requests = 0;
  readonly #onFlushed = new Set<() => void>();

  constructor(scheduler: PeerOwner) {
    this.#scheduler = scheduler;
  }

  /** The peer for another node, which need not be connected. */
  node(name: Atom): NodePeer {
    let peer = this.#nodes.get(name);
    if (peer === undefined) this.#nodes.set(name, peer = new NodePeer(this.#scheduler, name, this));
    return peer;
  }

  /** Whether another node has a peer, which it has not once its connection is lost. */
  has(name: Atom): boolean {
    return this.#nodes.has(name);
  }

  /** What a node can do, if it is connected now. */
  featuresOf(name: Atom): Features | undefined {
    return this.#nodes.get(name)?.features;
  }

  /** The peer for another scheduler of this node, or undefined if it is this one or none. */
  sibling(id: number): SiblingPeer | undefined {
    const scheduler = this.#scheduler;
    if (id === scheduler.id) return undefined;
    const peer = this.#siblings.get(id);
    if (peer !== undefined) return peer;
    return id === MAIN || scheduler.directory.hasGroup(id) ? this.#addSibling(id) : undefined;
  }

  #addSibling(id: number): SiblingPeer {
    const peer = new SiblingPeer(this.#scheduler, id, this.sent.bind(this));
    this.#siblings.set(id, peer);
    return peer;
  }

  /** The nodes that are connected. */
  connected(): NodePeer[] {
    return [...this.#connections.values()];
  }

  /** Asks the host for a connection to a peer. */
  connect(peer: NodePeer): void {
    peer.request = ++this.#requests;
    this.#scheduler.host.connect(peer.node.name, peer.request, this.#ended.get(peer.node) ?? 0);
  }

  /** Takes the host's word that a request for a connection has come to nothing. */
  connectFailed(name: string, request: number, failure: Failure): void {
    const peer = this.#nodes.get(atom(name));
    if (peer?.request === request && peer.encoder === undefined) this.#lose(peer, failure);
  }

  /** Ends the connections that a dead worker ran. */
  connectionsLost(isolate: number, why: string): void {
    for (const peer of [...this.#connections.values()]) {
      if (peer.channel!.isolate !== isolate) continue;
      this.#lose(peer, { code: "closed", message: `Lost the connection to ${peer.node}: ${why}` });
    }
  }

  /** Ends the links and monitors with a group that has died. Its last records have been read. */
  siblingLost(id: number, reason: Term): void {
    const peer = this.#siblings.get(id);
    if (peer === undefined) return;
    this.#siblings.delete(id);
    peer.down();
    this.#scheduler.peerDown(peer, reason, undefined);
    this.#checkFlushed();
  }

  /** Closes a connection over something that could not be read or written. */
  abort(peer: NodePeer, error: unknown): void {
    if (peer.gone) return;
    const failure = failureOf(`Lost the connection to ${peer.node}`, error);
    peer.tell(RecordKind.down, { code: failure.code, message: messageOf(error) });
    this.#lose(peer, failure);
  }

  #lose(peer: NodePeer, failure: Failure): void {
    if (peer.gone) return;
    const cause = new ConnectionError(failure.code, failure.message);
    this.#nodes.delete(peer.node);
    if (this.#connections.delete(peer.epoch)) {
      this.#ended.delete(peer.node);
      this.#ended.set(peer.node, peer.epoch);
      if (this.#ended.size > 4096) this.#ended.delete(this.#ended.keys().next().value!);
    }
    peer.down(cause);
    this.#scheduler.peerDown(peer, ATOMS.noconnection, cause);
    const { node: { name: node }, visible, epoch } = peer;
    if (epoch !== SIBLING) this.#tell({ type: "down", node, visible, reason: cause });
    this.#checkFlushed();
  }

  receive(
    from: Channel,
    kind: number,
    epoch: number,
    b: number,
    bytes: Uint8Array,
    start: number,
    end: number,
  ): void {
    if (epoch === SIBLING) {
      const sibling = this.#siblings.get(from.isolate) ?? this.#addSibling(from.isolate);
      if (kind === RecordKind.frames) return sibling.decoder!.read(bytes, start, end);
      const note = readNote<[number, number]>(bytes, start, end);
      if (kind === RecordKind.pressure) return sibling.notePressure(...note);
      return this.#scheduler.receiveProbe(note, kind === RecordKind.deadlock);
    }
    if (kind === RecordKind.flooded) return void this.#scheduler.host.endFloodedGroup(b);
    if (kind === RecordKind.up) return this.#up(from, epoch, readNote(bytes, start, end));
    const peer = this.#connections.get(epoch);
    if (peer === undefined) return;
    if (kind === RecordKind.frames) {
      this.traffic.bytesIn += end - start;
      try {
        peer.read(bytes, start, end);
      } catch (error) {
        this.abort(peer, error);
      }
    } else if (kind === RecordKind.written) peer.confirm(b);
    else if (kind === RecordKind.lease) peer.takeLease(readNote(bytes, start, end));
    else if (kind === RecordKind.cached) {
      peer.decoder!.cache.slots[b] = atomFromUtf8(bytes, start, end);
    } else this.#lose(peer, readNote(bytes, start, end));
  }

  // Two connections to one node can run in different workers, so their records can cross.
  #up(channel: Channel, epoch: number, up: Up): void {
    const name = atom(up.name);
    const old = this.#nodes.get(name);
    if (epoch <= Math.max(old?.epoch ?? 0, this.#ended.get(name) ?? 0)) return;
    if (old?.encoder !== undefined) {
      this.#lose(old, {
        code: "closed",
        message: `Lost the connection to ${name}: it reconnected`,
      });
    }
    const peer = this.node(name);
    this.#connections.set(epoch, peer);
    peer.up(channel, epoch, up.creation, BigInt(up.flags));
    if (!peer.gone) this.#tell({ type: "up", node: up.name, visible: peer.visible });
    // If `up` refused every pending signal, no flush is due, and `flushed` would wait for ever.
    this.sent(peer, false);
  }

  /**
   * Notes that a peer's encoder has something. The first message of a turn is written at once, since
   * someone may wait for it; what follows is written together when the processes have had their turn.
   */
  sent(peer: Peer, isMessage: boolean): void {
    if (isMessage && !this.#wroteThisTurn) {
      this.#wroteThisTurn = true;
      peer.encoder!.flush();
    }
    if (peer.dirty && this.#dirty.length > 0) return;
    peer.dirty = true;
    if (this.#dirty.push(peer) === 1) nextTick(this.#flush);
  }

  readonly #flush = (): void => {
    const dirty = this.#dirty;
    this.#dirty = [];
    this.#wroteThisTurn = false;
    for (const peer of dirty) {
      peer.dirty = false;
      peer.encoder?.flush();
    }
    this.#checkFlushed();
  };

  #tell(event: NodeEvent): void {
    for (const observer of [...this.observers]) observer(event);
  }

  #checkFlushed(): void {
    if (this.#onFlushed.size > 0) { for (const check of this.#onFlushed) check(); }
  }

  #all(): Peer[] {
    return [...this.#nodes.values(), ...this.#siblings.values()];
  }

  /** Resolves once all that was sent, to one node or to anyone, is in a ring or cannot be. */
  async flushed(node?: Atom): Promise<void> {
    const peers = this.#all().filter((peer) => node === undefined || peer.node === node);
    await new Promise<void>((resolve) => {
      const check = (): void => {
        // A closing group cannot wait for confirmations, so held fragments all go to the ring now.
        for (const peer of peers) peer.encoder?.flush(Infinity);
        if (peers.some((peer) => peer.isHolding)) return;
        this.#onFlushed.delete(check);
        resolve();
      };
      this.#onFlushed.add(check);
      this.#flush();
    });
    for (const { channel } of peers) {
      if (channel) await new Promise<void>((resolve) => channel.whenDrained(resolve));
    }
  }

  /** The bytes that wait for all peers together. */
  get unsent(): number {
    return this.#all().reduce((sum, peer) => sum + (peer.encoder?.queued ?? 0), 0);
  }

  /** The bytes that are known to wait for other nodes. */
  get knownUnsent(): number {
    return this.#nodes.values().reduce((sum, peer) => sum + peer.knownUnsent, 0);
  }

  /** Ends every peer, once the scheduler has no processes. */
  close(): void {
    for (const peer of this.#all()) peer.down();
    this.#nodes.clear();
    this.#connections.clear();
    this.#siblings.clear();
    this.#checkFlushed();
  }
}
