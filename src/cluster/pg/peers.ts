// What a scope says to the scopes of the same name on other nodes:
//
//   {discover, Scope}                        answered with a sync, and a discover if Scope is new
//   cast {sync, Scope, [{Group, Pids}]}      all the members on the sender's node
//   {join, Scope, Group, Pids}
//   {leave, Scope, Pids, Groups}
//
// Later releases send `{discover, Scope, Version}`, and keep to the above with a peer that does.
// Anything else crashes a BEAM's scope, and so does a `leave` from a group that it was never told
// of. So a peer gets updates only after a sync, and after a failed send only another sync.
//
// Unlike OTP's, this scope keeps asking the nodes that have not answered: a BEAM's scope that
// starts after the connection was made announces itself to visible nodes only.

import { messageOf } from "../../base/values.ts";
import { featuresOfNode } from "../../process/internal.ts";
import type { Address, Process } from "../../process/types.ts";
import { elementsOf } from "../../term/internal.ts";
import {
  type Atom,
  atom,
  equals,
  Pid,
  type Ref,
  type Term,
  TermMap,
  tuple,
} from "../../term/mod.ts";
import { MemberTable } from "./table.ts";

/** The two changes of a membership. */
export const JOIN: Atom = atom("join"), LEAVE: Atom = atom("leave");
const DISCOVER = atom("discover");
const SYNC = atom("sync");
const RETRY = atom("retry");
const RETRY_INTERVAL = 1000;
// pg has no message that asks for an answer, but every gen_server answers this one of `sys`.
const PING = tuple(atom("debug"), tuple(atom("statistics"), atom("get")));

/** Told of each change to a group. */
export type Notify = (verb: Atom, group: Term, pids: readonly Pid[]) => void;

interface Peer {
  readonly pid: Pid;
  readonly monitor: Ref;
  table: MemberTable;
  synced: boolean;
}

// Two pings: the first answer follows the peer's sync, and the second its reading of our sync.
interface Probe {
  readonly node: Atom;
  readonly done: PromiseWithResolvers<void>;
  answers: number;
}

function pidsOf(term: Term | undefined): Pid[] {
  return (Array.isArray(term) ? term : [term]).filter((pid) => pid instanceof Pid);
}

/** The other nodes' scopes, and their members. */
export class ScopePeers {
  readonly #self: Process;
  readonly #scope: Atom;
  readonly #local: MemberTable;
  readonly #notify: Notify;
  readonly #peers = new TermMap<Peer>();
  readonly #probes = new TermMap<Probe>();
  #retrying = false;

  constructor(self: Process, scope: Atom, local: MemberTable, notify: Notify) {
    this.#self = self;
    this.#scope = scope;
    this.#local = local;
    this.#notify = notify;
    self.monitorNodes();
    this.probeAll();
  }

  /** The members of each peer. */
  tables(): MemberTable[] {
    return Array.from(this.#peers.values(), (peer) => peer.table);
  }

  /** Tells every peer of a change on this node. */
  announce(verb: Atom, group: Term, pids: readonly Pid[]): void {
    const { pid } = this.#self;
    const update = verb === JOIN ? tuple(JOIN, pid, group, pids) : tuple(LEAVE, pid, pids, [group]);
    for (const peer of this.#peers.values()) peer.synced &&= this.#send(peer.pid, update);
  }

  /** Starts an exchange of members with every connected node. */
  probeAll(): void {
    for (const node of this.#self.nodes()) this.#probe(atom(node));
  }

  /** Resolves when the exchanges that are under way have ended. */
  async settled(): Promise<void> {
    await Promise.all(this.#probes.values().map((probe) => probe.done.promise));
  }

  /** Acts on a message or a cast. What is not of the protocol is ignored. */
  handle(message: Term): void {
    if (message === RETRY) return this.#retry();
    const [tag, from, third, fourth] = elementsOf(message);
    if (tag === atom("nodeup")) return this.#probe(from as Atom);
    if (tag === atom("DOWN")) return this.#down(from, fourth);
    if (this.#probes.has(tag)) return this.#answered(tag as Ref);
    if (!(from instanceof Pid) || from.node === this.#self.pid.node) return;
    const known = this.#peers.get(from);
    if (tag === DISCOVER) {
      const peer = known ?? this.#add(from);
      if (peer) this.#sync(peer);
      if (peer && !known) this.#discover(from);
    } else if (tag === SYNC && Array.isArray(third)) {
      const peer = known ?? this.#add(from);
      if (peer && !known) this.#sync(peer);
      if (peer) this.#replace(peer, third);
    } else if (tag === JOIN && known && fourth !== undefined) {
      known.table.add(third, pidsOf(fourth));
      this.#notify(JOIN, third, pidsOf(fourth));
    } else if (tag === LEAVE && known && Array.isArray(fourth)) {
      for (const group of fourth) {
        this.#notify(LEAVE, group, known.table.remove(group, pidsOf(third)));
      }
    }
  }

  #add(pid: Pid): Peer | undefined {
    if (!isReachable(this.#self, pid.node)) return undefined;
    const peer = { pid, monitor: this.#self.monitor(pid), table: new MemberTable(), synced: false };
    this.#peers.set(pid, peer);
    return peer;
  }

  #replace(peer: Peer, groups: Term[]): void {
    const old = peer.table;
    peer.table = new MemberTable();
    for (const [group, pids] of groups.map(elementsOf)) peer.table.add(group, pidsOf(pids));
    for (const [group, pids] of old.without(peer.table)) this.#notify(LEAVE, group, pids);
    for (const [group, pids] of peer.table.without(old)) this.#notify(JOIN, group, pids);
  }

  #down(ref: Term, target: Term): void {
    this.#endProbe(ref);
    const peer = this.#peers.get(target);
    if (!peer || !equals(peer.monitor, ref)) return;
    this.#peers.delete(target);
    this.#replace(peer, []);
    this.#retryLater();
  }

  #sync(peer: Peer): void {
    const groups = this.#local.entries().map((entry) => tuple(...entry));
    const sync = tuple(SYNC, this.#self.pid, groups);
    peer.synced = this.#send(peer.pid, tuple(atom("$gen_cast"), sync));
  }

  #discover(to: Pid | Atom): void {
    this.#send(to, tuple(DISCOVER, this.#self.pid));
  }

  #probe(node: Atom): void {
    if (!isReachable(this.#self, node)) return;
    const ref = this.#self.monitor({ name: this.#scope, node });
    this.#probes.set(ref, { node, done: Promise.withResolvers(), answers: 0 });
    this.#discover(node);
    this.#ping(node, ref);
    this.#retryLater();
  }

  #ping(node: Atom, ref: Ref): void {
    const ping = tuple(atom("system"), tuple(this.#self.pid, ref), PING);
    if (!this.#send(node, ping)) this.#endProbe(ref);
  }

  #answered(ref: Ref): void {
    const probe = this.#probes.get(ref)!;
    if (++probe.answers < 2) this.#ping(probe.node, ref);
    else this.#endProbe(ref);
  }

  #endProbe(ref: Term): void {
    const probe = this.#probes.get(ref);
    if (!probe) return;
    this.#probes.delete(ref);
    this.#self.demonitor(ref as Ref);
    probe.done.resolve();
  }

  #retryLater(): void {
    if (!this.#retrying) this.#self.sendAfter(RETRY_INTERVAL, this.#self.pid, RETRY);
    this.#retrying = true;
  }

  #retry(): void {
    this.#retrying = false;
    const silent = new Set(this.#self.nodes().map((node) => atom(node)));
    for (const peer of this.#peers.values()) {
      silent.delete(peer.pid.node);
      if (!peer.synced) this.#sync(peer);
    }
    for (const node of silent) {
      if (!isReachable(this.#self, node)) continue;
      this.#discover(node);
      this.#retryLater();
    }
  }

  #send(to: Pid | Atom, message: unknown): boolean {
    const node = to instanceof Pid ? to.node : to;
    if (!isReachable(this.#self, node)) return false;
    const address: Address = to instanceof Pid ? to : { name: this.#scope, node };
    try {
      this.#self.send(address, message);
      return true;
    } catch (error) {
      const what = `the pg scope ${this.#scope.name} on ${node.name}`;
      this.#self.logger.warn(`Cannot update ${what}, and will try again: ${messageOf(error)}`, {
        kind: "cluster",
        peer: node.name,
        error,
      });
      this.#retryLater();
      return false;
    }
  }
}

/**
 * Whether a node is connected and can have registered processes. pg never opens a connection, and
 * a C node such as `erl_call` would take a `discover` for the answer that it waits for.
 */
export function isReachable(self: Process, node: Atom): boolean {
  return featuresOfNode(self, node)?.monitorName === true;
}
