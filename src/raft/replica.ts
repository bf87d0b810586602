// A whole member but for its I/O: it takes clients' requests to the leader, applies what is
// committed, and makes snapshots. Inputs only change memory; `flush` then does one write for them all.
//
// A member hands a command to a leader at most once. If that leader goes, the client is told
// `in_doubt`, and it is the client that repeats the command, under its session.

import { atom, decode } from "../term/mod.ts";
import { Consensus } from "./consensus.ts";
import { type Change, ELECTION_TICKS, type Leader } from "./leader.ts";
import { type Changes, Kind, Log, type Saved, weightOf } from "./log.ts";
import { failure, type Machine, success } from "./machine.ts";
import type { Message, Request, Send } from "./messages.ts";

/** Takes an encoded `{ok, Value}` or `{error, Reason}`. */
export type Respond = (reply: Uint8Array) => void;

/** A replica's settings, and its ways to the world. */
export interface Environment {
  readonly id: string;
  readonly snapshotEvery: number;
  /** The size at which a batch of entries is closed, and that of a chunk of a snapshot. */
  readonly messageBytes: number;
  /** A number from 0 up to 1. */
  random(): number;
  /** Returns once the changes are on disk. If it throws, the replica must not be used again. */
  save(changes: Changes): void;
  send: Send;
  /** Hears why a snapshot could not be made. */
  snapshotFailed(error: unknown): void;
}

const LEADERLESS_TICKS = 4 * ELECTION_TICKS;
const UNANSWERED_TICKS = 120 * ELECTION_TICKS;
const SNAPSHOT_BYTES = 64 * 1024 * 1024;

interface Pending {
  readonly request: Request;
  readonly respond: Respond;
  /** The tick at which it came. */
  readonly since: number;
}

/** What a leader owes. */
interface Duties {
  readonly leader: Leader;
  readonly writes: Map<number, Respond>;
  reads: { round: number; data: Uint8Array; respond: Respond }[];
  changes: { kind: Change; id: string; respond: Respond }[];
}

/** One member of a cluster. */
export class Replica {
  readonly consensus: Consensus;
  /** The index of the last entry that the machine has had. */
  applied = 0;
  readonly #env: Environment;
  readonly #log: Log;
  readonly #machine: Machine;
  /** Its own clients' requests: those that no leader has, and those that `#route` has. */
  readonly #waiting = new Map<number, Pending>();
  readonly #sent = new Map<number, Pending>();
  #route: { leaderId: string | undefined; term: number } = { leaderId: undefined, term: 0 };
  #duties: Duties | undefined;
  #nextId: number;
  #ticks = 0;
  /** The tick in which the supposed leader last sent a request back. */
  #bounced = -1;
  #sinceSnapshot = { entries: 0, bytes: 0 };

  constructor(saved: Saved, machine: Machine, env: Environment) {
    this.#env = env;
    this.#machine = machine;
    this.#log = new Log(saved);
    this.consensus = new Consensus(env.id, this.#log, env.random, env.messageBytes);
    // An answer to what this member asked before a restart can still arrive.
    this.#nextId = Math.floor(env.random() * 2 ** 52);
    this.#apply();
  }

  /** Takes a client's request. `respond` is called once. */
  request(request: Request, respond: Respond): void {
    this.#waiting.set(this.#nextId++, { request, respond, since: this.#ticks });
  }

  /** Takes a message from another member. */
  receive(from: string, message: Message): void {
    const { send } = this.#env;
    if (message.type === "forward") {
      const { id } = message;
      if (!this.consensus.leader) return send(from, { type: "bounce", id });
      this.#lead(message, (reply) => send(from, { type: "answer", id, reply }));
    } else if (message.type === "answer") {
      this.#settle(message.id, message.reply);
    } else if (message.type === "bounce") {
      const pending = this.#sent.get(message.id);
      if (!pending || from !== this.#route.leaderId) return;
      this.#sent.delete(message.id);
      this.#waiting.set(message.id, pending);
      this.#bounced = this.#ticks;
    } else {
      this.consensus.receive(from, message);
    }
  }

  /** Lets a tick pass. */
  tick(): void {
    this.#ticks++;
    this.consensus.tick();
    for (const [id, { since }] of this.#sent) {
      if (this.#ticks - since >= UNANSWERED_TICKS) this.#settle(id, failure("in_doubt"));
    }
    for (const [id, { since, respond }] of this.#waiting) {
      if (this.#ticks - since < LEADERLESS_TICKS) continue;
      this.#waiting.delete(id);
      respond(failure("no_leader"));
    }
  }

  /** Acts on all the inputs since the last flush. */
  flush(): void {
    const { consensus } = this;
    const { save, send } = this.#env;
    if (this.#duties?.leader !== consensus.leader) this.#duties = undefined;
    this.#dispatch();
    consensus.advance();
    this.#change();
    // A leader's entries promise nothing, so its followers may write them while it does.
    consensus.leader?.replicate(send);
    this.#log.sync(save);
    for (const [to, message] of consensus.outbox.splice(0)) send(to, message);
    consensus.advance();
    this.#apply();
    this.#read();
    this.#compact();
  }

  #dispatch(): void {
    const { leaderId, term, leader } = this.consensus;
    if (leaderId !== this.#route.leaderId || term !== this.#route.term) {
      this.#route = { leaderId, term };
      for (const [id, pending] of this.#sent) {
        if (pending.request.kind === "command") pending.respond(failure("in_doubt"));
        else this.#waiting.set(id, pending);
      }
      this.#sent.clear();
    }
    if (leaderId === undefined || this.#bounced === this.#ticks) return;
    for (const [id, pending] of this.#waiting) {
      this.#sent.set(id, pending);
      if (leader) this.#lead(pending.request, (reply) => this.#settle(id, reply));
      else this.#env.send(leaderId, { type: "forward", id, ...pending.request });
    }
    this.#waiting.clear();
  }

  #settle(id: number, reply: Uint8Array): void {
    const pending = this.#sent.get(id);
    this.#sent.delete(id);
    pending?.respond(reply);
  }

  #lead({ kind, data }: Request, respond: Respond): void {
    const leader = this.consensus.leader!;
    if (this.#duties?.leader !== leader) {
      this.#duties = { leader, writes: new Map(), reads: [], changes: [] };
    }
    const { writes, reads, changes } = this.#duties;
    if (kind === "query") reads.push({ round: leader.nextRound(), data, respond });
    else if (kind === "add" || kind === "remove" || kind === "evict") {
      changes.push({ kind, id: new TextDecoder().decode(decode(data) as Uint8Array), respond });
    } else writes.set(leader.append(Kind[kind], data), respond);
  }

  #change(): void {
    const duties = this.#duties;
    while (duties?.changes.length) {
      const { kind, id } = duties.changes[0];
      const outcome = duties.leader.change(kind, id);
      if (outcome === "pending") return;
      const reply = outcome === "done"
        ? success(this.#log.members.map((id) => atom(id)))
        : failure(outcome);
      // A client whose attempt timed out has asked again.
      const same = duties.changes.filter((change) => change.kind === kind && change.id === id);
      duties.changes = duties.changes.filter((change) => !same.includes(change));
      for (const { respond } of same) respond(reply);
    }
  }

  #apply(): void {
    const log = this.#log;
    if (log.snapshot.index > this.applied) {
      this.#machine.restore(log.snapshot.data);
      this.applied = log.snapshot.index;
      this.#sinceSnapshot = { entries: 0, bytes: 0 };
    }
    const writes = this.#duties?.writes;
    while (this.applied < this.consensus.commit) {
      const entry = log.at(++this.applied);
      const reply = this.#machine.apply(this.applied, entry);
      this.#sinceSnapshot.entries++;
      this.#sinceSnapshot.bytes += weightOf(entry);
      writes?.get(this.applied)?.(reply!);
      writes?.delete(this.applied);
    }
  }

  #read(): void {
    const duties = this.#duties;
    if (!duties?.reads.length) return;
    const { confirmed } = duties.leader;
    const ready = duties.reads.filter(({ round }) => round <= confirmed);
    duties.reads = duties.reads.slice(ready.length);
    for (const { data, respond } of ready) respond(this.#machine.query(data));
  }

  #compact(): void {
    const { snapshot } = this.#log;
    const { entries, bytes } = this.#sinceSnapshot;
    if (entries < this.#env.snapshotEvery && bytes < SNAPSHOT_BYTES) return;
    // A large state is written less often, so that the cost for each command stays bounded.
    if (bytes < snapshot.data.length / 4) return;
    this.#sinceSnapshot = { entries: 0, bytes: 0 };
    let data: Uint8Array;
    try {
      data = this.#machine.save();
    } catch (error) {
      return this.#env.snapshotFailed(error);
    }
    const wanted = Math.min(snapshot.index, this.consensus.leader?.needed ?? Infinity);
    this.#log.compact(this.applied, data, wanted);
    this.#log.sync(this.#env.save);
  }
}
