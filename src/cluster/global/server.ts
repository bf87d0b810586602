// The `global_name_server` of a visible node, which speaks version 8 of OTP's protocol.

import { messageOf } from "../../base/values.ts";
import type { Node } from "../../node/types.ts";
import { brief } from "../../process/errors.ts";
import {
  liftSendLimit,
  NAME_SERVER,
  queueLength,
  shield,
  spawnService,
} from "../../process/internal.ts";
import { Caller } from "../../process/rpc/caller.ts";
import type { Process } from "../../process/types.ts";
import { elementsOf } from "../../term/internal.ts";
import { Atom, atom, equals, Pid, type Term, tuple } from "../../term/mod.ts";
import { Locker, type Session, type Shared } from "./locker.ts";
import { Mesh, VERSION, whyStranded } from "./mesh.ts";
import { Tables } from "./tables.ts";

// Beamlet nodes know each other by a message to this name, which a BEAM drops without a word.
const GREETER = atom("beamlet_global");
const VISIBLE = tuple(atom("node_type"), atom("visible"));
const HIDDEN = tuple(atom("node_type"), atom("hidden"));
// How long a peer that starts again has to show that it still has this node's tag.
const RESTART_DELAY = 100;

function tagged(term: Term | undefined): [string | undefined, ...Term[]] {
  const [tag, ...rest] = elementsOf(term);
  const head = term instanceof Atom ? term : tag;
  return [head instanceof Atom ? head.name : undefined, ...rest];
}

function listOf(term: Term | undefined): Term[] {
  return Array.isArray(term) ? term : [];
}

function refusalOver(stranded: Atom): unknown {
  return tuple(atom("error"), tuple(atom("hidden_connection"), stranded));
}

/** The name server, with its locker. */
export class NameServer implements Shared {
  readonly mesh: Mesh;
  readonly tables: Tables;
  readonly sessions: Map<Atom, Session> = new Map();
  readonly #node: Node;
  readonly #self: Process;
  readonly #locker: Process;
  // The visible nodes that are connected, as far as the mailbox has been read.
  readonly #up = new Set<Atom>();
  // Likewise those whose connection is hidden, and the ones among them that have proved to be members.
  // No names are exchanged with those and their loss is not reported, so they are never in sync.
  readonly #hidden = new Set<Atom>();
  readonly #stranded = new Set<Atom>();
  readonly #syncs = new Set<{ nodes: Set<Term>; caller: Caller }>();
  #lastTag = 0;

  constructor(node: Node, root: Process) {
    this.#node = node;
    const self = this.#self = spawnService(root, () => this.#run(), atom(NAME_SERVER));
    this.mesh = new Mesh(self);
    this.tables = new Tables(self);
    this.#locker = spawnService(root, (locker) => new Locker(locker, this).run());
    // The protocol sends little, and one lost message would stall the whole cluster's lock.
    [self, this.#locker].forEach(liftSendLimit);
    // A server without a locker would leave peers waiting, but they skip a node that has neither.
    self.link(this.#locker.pid);
    self.monitorNodes();
    const greeter = spawnService(root, async (greeter) => {
      for await (const from of greeter) {
        if (from instanceof Atom) greeter.send(self.pid, tuple(GREETER, from));
      }
    }, GREETER);
    [self, this.#locker, greeter].forEach(shield);
  }

  async #run(): Promise<void> {
    const self = this.#self;
    for await (const message of self) {
      try {
        this.#handle(message);
      } catch (error) {
        self.logger.warn(`${NAME_SERVER} cannot handle ${brief(message)}: ${messageOf(error)}`, {
          kind: "message",
          error,
        });
      }
    }
  }

  #handle(message: Term): void {
    const [tag, subject, ...fields] = tagged(message);
    if (tag === "$gen_call") {
      const caller = Caller.of(this.#self, subject);
      // To answer or monitor a caller that has been lost would dial its node again.
      if (!caller || !this.mesh.reaches(caller.pid.node)) return;
      const reply = this.#call(caller, fields[0]);
      if (reply !== undefined) caller.reply(reply);
    } else if (tag === "$gen_cast") this.#cast(subject);
    else if (tag === "DOWN") this.tables.down(subject);
    else if (subject instanceof Atom) this.#info(tag, subject, fields);
    if (this.sessions.size > 0) this.#wake();
  }

  #wake(): void {
    if (queueLength(this.#locker) === 0) this.#self.send(this.#locker.pid, true);
  }

  #call(caller: Caller, request: Term): unknown {
    const { tables, mesh } = this;
    const [tag, subject, pid, method, external] = tagged(request);
    const id = elementsOf(subject);
    if (tag === "set_lock" && id.length === 2) return tables.setLock(id[0], id[1], caller.pid);
    if (tag === "del_lock" && id.length === 2) {
      tables.delLock(id[0], id[1], caller.pid);
      return true;
    }
    if ((tag === "register" || tag === "register_ext") && pid instanceof Pid && method) {
      if (tables.mayRegister(caller.pid)) tables.insert(subject, { pid, method, external });
      else tables.delete(subject);
      return atom("yes");
    }
    if (tag === "unregister") {
      tables.delete(subject);
      return atom("ok");
    }
    if (tag === "get_known") return [...mesh.known.keys()];
    if (tag === "get_synced") return [...mesh.synced];
    if (tag === "get_protocol_version") return VERSION;
    if (tag !== "sync") return tuple(atom("error"), atom("notsup"));
    const nodes = [...this.#up, ...mesh.known.keys(), ...this.#stranded].filter((node) =>
      !mesh.synced.has(node) && (!Array.isArray(subject) || subject.includes(node))
    );
    const stranded = nodes.find((node) => this.#stranded.has(node));
    if (stranded) return refusalOver(stranded);
    if (nodes.length === 0) return atom("ok");
    this.#syncs.add({ nodes: new Set(nodes), caller });
  }

  #cast(request: Term): void {
    const [tag, subject, ...fields] = tagged(request);
    if (tag === "init_connect") return this.#initConnect(subject, fields);
    const node = subject instanceof Pid ? subject.node : subject;
    if (!(node instanceof Atom)) return;
    const session = this.sessions.get(node);
    if (tag === "in_sync") {
      if (this.#hidden.has(node)) return this.#strand(node);
      if (this.mesh.removing.has(node) || !this.#up.has(node)) return;
      // `in_sync` can overtake the `new_nodes` that names its sender.
      this.meet([node]);
      this.inSync(node);
    } else if (tag === "new_nodes") {
      const [ops, externals, nodes, extra] = [0, 1, 2, 3].map((at) => listOf(fields[at]));
      const lock = extra.map(elementsOf).find(([key]) => key === atom("lock"));
      this.meet(nodes);
      this.tables.apply(ops, externals, lock?.[1] ?? []);
    } else if (!session?.peer) return;
    else if (tag === "lock_set") {
      const [isSet, _known, ownTag] = fields;
      if ((ownTag ?? session.ownTag) === session.ownTag) session.verdicts.push(isSet === true);
    } else if (tag === "exchange") {
      const [names, _externals, ownTag] = fields;
      if (ownTag === session.ownTag) session.names = listOf(names);
    } else if (tag === "resolved") {
      const [ops, known, _unused, externals, ownTag] = fields;
      if (ownTag !== session.ownTag) return;
      session.resolved = { ops: listOf(ops), known: listOf(known), externals: listOf(externals) };
    }
  }

  #info(tag: string | undefined, node: Atom, fields: Term[]): void {
    // `nodeup` and `nodedown` have details where the messages of a session have its tags.
    const [details] = fields;
    const [ownTag, peerTag] = fields;
    const { mesh } = this;
    const session = this.sessions.get(node);
    const isCurrent = session !== undefined && session.ownTag === ownTag;
    if (tag === "nodeup" && listOf(details).some((item) => equals(item, VISIBLE))) {
      this.#up.add(node);
      if (mesh.reaches(node)) this.#self.send({ name: GREETER, node }, mesh.node);
      if (!mesh.known.has(node)) this.#announce(this.#open(node, 0));
    } else if (tag === "nodeup" && listOf(details).some((item) => equals(item, HIDDEN))) {
      this.#hidden.add(node);
      if (mesh.known.has(node)) this.#strand(node);
    } else if (tag === "nodedown") {
      // A `nodedown` without details comes from the monitor of a dial.
      if (details === undefined && this.#up.has(node)) return;
      this.#hidden.delete(node);
      this.#stranded.delete(node);
      this.#forget(node);
      if (this.#up.delete(node)) mesh.lost(node, this.#involved());
    } else if (tag === GREETER.name && this.#up.has(node)) mesh.beamlets.add(node);
    else if (tag === "init_connect_ack" && session?.peer) {
      if (!isCurrent || !equals(peerTag, session.peer.tag) || session.agreed) return;
      session.agreed = true;
      session.silent = false;
    } else if (tag === "cancel_connect" && isCurrent) this.#restart(session);
    else if (tag === "announce" && isCurrent && session.silent) this.#announce(session);
    else if (tag === "lost_connection") this.#lostConnection(node, fields);
    else if (tag === "remove_connection" && this.#involved().includes(node)) {
      this.#remove(node);
      this.#node.disconnect(node).catch(() => {});
    }
  }

  #open(node: Atom, ownTag: number): Session {
    const session = { node, ownTag, agreed: false, silent: true, verdicts: [] };
    this.sessions.set(node, session);
    return session;
  }

  #announce(session: Session): void {
    const { mesh } = this;
    session.ownTag = ++this.#lastTag;
    session.silent = false;
    // OTP ignores the list, so it can say that this is a Beamlet node.
    const locker = tuple(atom("locker"), atom("no_longer_a_pid"), [GREETER], this.#locker.pid);
    mesh.cast(session.node, "init_connect", tuple(VERSION, session.ownTag), mesh.node, locker);
  }

  // A BEAM answers a second `init_connect` by starting again, so to send one at once could go on for
  // ever. The old tag is kept until it is clear that the peer has dropped it.
  #restart({ node, ownTag }: Session): Session {
    this.#self.sendAfter(RESTART_DELAY, this.#self.pid, tuple(atom("announce"), node, ownTag));
    return this.#open(node, ownTag);
  }

  #initConnect(versionAndTag: Term, [node, details]: Term[]): void {
    let session = this.sessions.get(node as Atom);
    const [version, tag] = elementsOf(versionAndTag);
    const [, , known, locker] = elementsOf(details);
    if (!session || typeof version !== "number" || !(locker instanceof Pid)) return;
    if (session.peer) session = this.#restart(session);
    session.peer = { tag, version, locker };
    // Old versions acknowledge nothing, and a Beamlet node does so only once it has the lock.
    session.agreed = version < VERSION || listOf(known).includes(GREETER);
  }

  #lostConnection(reporter: Atom, [creation, id, lost]: Term[]): void {
    const { mesh } = this;
    if (typeof id !== "number" && typeof id !== "bigint") return;
    if (!(lost instanceof Atom) || !mesh.isNews(reporter, creation, id, lost)) return;
    const involved = this.#involved();
    for (const node of involved) {
      if (node !== reporter) mesh.send(node, "lost_connection", reporter, creation, id, lost);
    }
    const node = lost === mesh.node ? reporter : lost;
    if (!involved.includes(node)) return;
    mesh.send(node, "remove_connection", mesh.node);
    this.#remove(node);
  }

  /** The nodes that are known, or about to be. */
  #involved(): Atom[] {
    const pending = [...this.sessions.values()].filter(({ peer }) => peer).map(({ node }) => node);
    return [...new Set([...this.mesh.known.keys(), ...pending])];
  }

  #remove(node: Atom): void {
    if (this.#up.has(node)) this.mesh.removing.add(node);
    this.#forget(node);
    if (!this.mesh.reaches(node)) return;
    this.#self.logger.warn(`Disconnecting from ${node.name} to prevent overlapping partitions`, {
      kind: "cluster",
      peer: node.name,
    });
  }

  #forget(node: Atom): void {
    this.mesh.known.delete(node);
    this.mesh.synced.delete(node);
    this.#settle(node);
  }

  meet(nodes: Term[]): void {
    for (const entry of nodes) {
      const node = this.mesh.meet(entry);
      if (node === undefined) continue;
      if (this.sessions.delete(node)) this.#wake();
      // A `sync` that waits for the peer that named this node must wait for this node too.
      if (!this.mesh.synced.has(node)) { for (const sync of this.#syncs) sync.nodes.add(node); }
      if (this.#hidden.has(node)) this.#strand(node);
    }
  }

  /** Ends the waiting for a member whose connection is hidden. */
  #strand(node: Atom): void {
    if (!this.#stranded.has(node)) {
      this.#self.logger.warn(whyStranded(node), { kind: "cluster", peer: node.name });
    }
    this.#stranded.add(node);
    for (const sync of this.#syncs) {
      if (!sync.nodes.has(node)) continue;
      this.#syncs.delete(sync);
      sync.caller.reply(refusalOver(node));
    }
  }

  inSync(node: Atom): void {
    this.mesh.synced.add(node);
    this.#settle(node);
  }

  /** Ends the session with a node, and the waiting for it. */
  #settle(node: Atom): void {
    if (this.sessions.delete(node)) this.#wake();
    for (const sync of this.#syncs) {
      if (!sync.nodes.delete(node) || sync.nodes.size > 0) continue;
      this.#syncs.delete(sync);
      sync.caller.reply(atom("ok"));
    }
  }
}
