// Joins this node's partition to that of a new peer, one peer at a time. The two lockers lock both
// partitions under one id, exchange their names, settle the clashes, and tell their own members.

import { backoff } from "../../base/backoff.ts";
import { NAME_SERVER } from "../../process/internal.ts";
import type { Process } from "../../process/types.ts";
import { type Atom, atom, compare, equals, type Pid, type Term, tuple } from "../../term/mod.ts";
import { compareNames } from "./clash.ts";
import { bossFirst, Hold, RETRY } from "./locks.ts";
import { type Mesh, VERSION } from "./mesh.ts";
import { GLOBAL, type Tables } from "./tables.ts";

/** The dealings with a peer that is connected but not yet known. Each side's tag marks them. */
export interface Session {
  readonly node: Atom;
  ownTag: number;
  /** From its `init_connect`. */
  peer?: { tag: Term; version: number; locker: Pid };
  /** Whether the peer has both tags. */
  agreed: boolean;
  /** Whether this node has yet to speak in it. */
  silent: boolean;
  /** What its `lock_set` messages have said, as far as they have not been acted on. */
  readonly verdicts: boolean[];
  /** From its `exchange`. */
  names?: Term[];
  /** From its `resolved`. */
  resolved?: { ops: Term[]; known: Term[]; externals: Term[] };
}

/** What the locker shares with the name server. */
export interface Shared {
  readonly mesh: Mesh;
  readonly tables: Tables;
  /** A session is over once it is not in here. */
  readonly sessions: Map<Atom, Session>;
  /** Takes nodes as members. */
  meet(nodes: Term[]): void;
  /** Notes that a node has this one's names. */
  inSync(node: Atom): void;
}

/** The code of the locker's process. Any message makes it look at the sessions again. */
export class Locker {
  readonly #self: Process;
  readonly #shared: Shared;

  constructor(self: Process, shared: Shared) {
    this.#self = self;
    this.#shared = shared;
  }

  /** Runs until the node closes. */
  async run(): Promise<never> {
    const { sessions, tables, mesh } = this.#shared;
    let refusals = 0;
    let due: number | undefined;
    while (true) {
      const all = [...sessions.values()];
      // A refusal that nobody waits for answers an offer that is over.
      for (const { verdicts } of all) while (verdicts[0] === false) verdicts.shift();
      const offering = all.find(({ verdicts }) => verdicts.length > 0);
      const ready = all.filter(({ agreed, node }) => agreed && !mesh.known.has(node));
      if (offering) await this.#join(offering, true);
      else if (ready.length === 0) {
        [refusals, due] = [0, undefined];
        await this.#self.receive();
      } else {
        const timeout = (due ??= performance.now() + backoff(RETRY, refusals)) - performance.now();
        if (timeout > 0) await this.#self.receive({ timeout });
        else {
          const chosen = ready[Math.floor(Math.random() * ready.length)];
          const free = tables.requesterOf(GLOBAL) === undefined;
          refusals = free && await this.#join(chosen, false) ? 0 : refusals + 1;
          due = undefined;
        }
      }
    }
  }

  #isOpen(session: Session): boolean {
    return this.#shared.sessions.get(session.node) === session;
  }

  /** Waits for something from the peer. Gives undefined if the session ends first. */
  async #until<T>(session: Session, read: () => T | undefined): Promise<T | undefined> {
    while (this.#isOpen(session)) {
      const value = read();
      if (value !== undefined) return value;
      await this.#self.receive();
    }
  }

  async #join(session: Session, offered: boolean): Promise<boolean> {
    const { mesh, tables } = this.#shared;
    const { node } = session;
    const { tag, version, locker } = session.peer!;
    const { pid } = this.#self;
    if (offered) session.verdicts.shift();
    // The id is the sorted pair, but a peer that has sorted it already has the last word.
    const pair = [pid, locker].sort(compare);
    if (equals(tables.requesterOf(GLOBAL) ?? [], pair.toReversed())) pair.reverse();
    const id = tuple(GLOBAL, pair);
    const hold = new Hold(this.#self, id);
    const both = offered || !mesh.reaches(node) ? [mesh.node.name] : [mesh.node.name, node.name];
    // The members are read again once this node is locked, since only then they cannot grow.
    const locked = await hold.take(bossFirst(mesh.members()).slice(0, 1), both) &&
      await hold.take(mesh.members());
    if (this.#isOpen(session) && (locked || offered)) {
      const tagged = version < VERSION ? [] : [tag];
      // Only under the lock is it certain that the peer has not met this node through a third one.
      // OTP 27 answers an acknowledgement that comes after that by dropping this node's names.
      if (locked && version >= VERSION) {
        mesh.send(node, "init_connect_ack", mesh.node, tag, session.ownTag);
      }
      mesh.cast(node, "lock_set", pid, locked, [...mesh.known.keys()], ...tagged);
    }
    const joined = locked &&
      (offered || await this.#until(session, () => session.verdicts.shift()) === true) &&
      await this.#exchange(session, id);
    await hold.release();
    return joined;
  }

  async #exchange(session: Session, lock: Term): Promise<boolean> {
    const { mesh, tables } = this.#shared;
    const { node } = session;
    const { tag, version } = session.peer!;
    if (!this.#isOpen(session)) return false;
    const entries = tables.entries();
    const own = entries.map(([name, { pid, method }]) => tuple(name, pid, method));
    mesh.cast(node, "exchange", mesh.node, own, [], tag);
    const names = await this.#until(session, () => session.names);
    if (!names) return false;
    const { ours, theirs } = await compareNames(this.#self, tables, node, names);
    if (!this.#isOpen(session)) return false;
    const externals = entries.flatMap(([name, { pid, external }]) =>
      external ? [tuple(name, pid, external)] : []
    );
    const partition = [...mesh.known.keys()];
    mesh.cast(node, "resolved", mesh.node, theirs, mesh.versions(), atom("unused"), externals, tag);
    const resolved = await this.#until(session, () => session.resolved);
    if (!resolved || !this.#isOpen(session)) return false;
    const ops = [...ours, ...resolved.ops];
    tables.apply(ops, resolved.externals, lock);
    const nodes = [tuple(node, version), ...resolved.known];
    const extra = [tuple(atom("vsn"), Math.min(version, VERSION)), tuple(atom("lock"), lock)];
    // From the process that will release the lock, so that each member has the names by then.
    const news = tuple(atom("new_nodes"), mesh.node, ops, resolved.externals, nodes, extra);
    for (const member of partition.filter((member) => mesh.known.has(member))) {
      this.#self.cast({ name: NAME_SERVER, node: member }, news);
    }
    mesh.known.set(node, version);
    this.#shared.meet(resolved.known);
    this.#shared.inSync(node);
    return true;
  }
}
