// A leader's part of Raft, for one term: replication, commitment, proof of its leadership for reads,
// and changes of membership. After Ongaro's thesis, "Consensus: Bridging Theory and Practice".

import { encodeMembers, Kind, type Log, type Snapshot } from "./log.ts";
import type { Progress, Send } from "./messages.ts";

/** The shortest election timeout. A leader sends a heartbeat at each tick. */
export const ELECTION_TICKS = 10;
/** The smallest cluster. */
export const MIN_MEMBERS = 3;
/** The largest cluster. */
export const MAX_MEMBERS = 11;

const QUORUM_TICKS = 2 * ELECTION_TICKS;
const LEARNER_TICKS = 4 * ELECTION_TICKS;
const LEARNER_LAPS = 10;
const MAX_IN_FLIGHT = 16;

/** A change of membership. `evict` is a removal that may leave one member fewer than the least. */
export type Change = "add" | "remove" | "evict";

/** How far a change of membership has come, or why it is refused. */
export type ChangeOutcome = "done" | "pending" | "too_few" | "too_many" | "unreachable";

interface Follower {
  match: number;
  next: number;
  /** Whether the place where the logs match is being looked for, with heartbeats alone. */
  probing: boolean;
  /** The last index of each batch that is not yet acknowledged. */
  inFlight: number[];
  /** The latest round that it has echoed, and the latest that it was sent. */
  round: number;
  sentRound: number;
  /** Ticks since it was heard. */
  silence: number;
  /** `due` says that a chunk is to be sent; `round` is when the last one was. */
  transfer?: { snapshot: Snapshot; offset: number; due: boolean; round: number };
}

/** The state of a leader. */
export class Leader {
  readonly #followers = new Map<string, Follower>();
  readonly #term: number;
  /** The index of its first entry. */
  readonly #first: number;
  #round = 1;
  #roundWanted = false;
  #ticked = false;
  /** A future member, which gets the log but has no say until it has caught up. */
  #learner: { id: string; goal: number; ticks: number; laps: number } | undefined;

  constructor(
    readonly id: string,
    readonly log: Log,
    public commit: number,
    readonly messageBytes: number,
  ) {
    this.#term = log.ballot.term;
    for (const member of log.members) this.#follow(member);
    // The no-op restates the members. Since one change must commit before the next, none can then
    // precede the no-op, which would let changes of two terms have majorities that do not overlap.
    this.#first = this.append(Kind.members, encodeMembers(log.members));
  }

  /** Adds an entry and returns its index. */
  append(kind: number, data: Uint8Array): number {
    return this.log.append({ term: this.#term, kind, data });
  }

  /** Lets a tick pass, and returns whether it may go on leading. */
  tick(): boolean {
    this.#roundWanted = this.#ticked = true;
    for (const follower of this.#followers.values()) follower.silence++;
    if (this.#learner) this.#learner.ticks++;
    const removed = !this.log.members.includes(this.id) && this.log.membersIndex <= this.commit;
    return !removed && this.#majority(0, ({ silence }) => -silence) > -QUORUM_TICKS;
  }

  /** Asks for a round of heartbeats. A read that came before it is safe once it is `confirmed`. */
  nextRound(): number {
    this.#roundWanted = true;
    return this.#round + 1;
  }

  /** The latest round as of which `commit` is known to cover every acknowledged write. */
  get confirmed(): number {
    return this.commit < this.#first ? 0 : this.#majority(this.#round, ({ round }) => round);
  }

  /** The index after which followers that are alive still need entries. */
  get needed(): number {
    const alive = [...this.#followers.values()].filter(({ silence }) => silence < QUORUM_TICKS);
    return Math.min(...alive.map(({ transfer, match }) => transfer?.snapshot.index ?? match));
  }

  /** Commits what a majority has on disk. Entries of earlier terms commit only with a later one. */
  advance(): void {
    const index = this.#majority(this.log.synced, ({ match }) => match);
    if (index > this.commit && index >= this.#first) this.commit = index;
  }

  /** Takes a follower's reply of this term. */
  receive(from: string, reply: Progress): void {
    const follower = this.#followers.get(from);
    if (!follower) return;
    const fresh = reply.round > follower.round;
    if (fresh) follower.round = reply.round;
    follower.silence = 0;
    const { transfer } = follower;
    if (reply.type === "received") {
      if (transfer?.snapshot.index !== reply.index) return;
      // With no gain, only a heartbeat that was sent after the chunk shows that the chunk is lost.
      if (reply.offset > transfer.offset || reply.round > transfer.round) {
        transfer.offset = reply.offset;
        transfer.due = true;
      }
    } else if (reply.type === "matched") {
      if (reply.index < follower.match) return;
      follower.match = reply.index;
      follower.inFlight = follower.inFlight.filter((index) => index > reply.index);
      if (transfer && reply.index < Math.min(transfer.snapshot.index, this.log.base)) return;
      if (follower.probing || follower.next <= reply.index) follower.next = reply.index + 1;
      follower.probing = false;
      follower.transfer = undefined;
    } else if (!transfer) {
      const outdated = follower.probing
        ? reply.index !== follower.next - 1
        : reply.index <= follower.match;
      if (outdated && !fresh) return;
      let index = Math.min(reply.hint, this.log.last);
      while ((this.log.termAt(index) ?? 0) > reply.hintTerm) index--;
      follower.match = Math.min(follower.match, index);
      follower.next = index + 1;
      follower.probing = true;
      follower.inFlight = [];
      follower.sentRound = 0;
    }
  }

  /** Takes the next step of a change. It is called again and again until that is not pending. */
  change(kind: Change, id: string): ChangeOutcome {
    const { members, membersIndex } = this.log;
    if (membersIndex > this.commit) return "pending";
    if (members.includes(id) === (kind === "add")) return "done";
    if (kind !== "add") {
      if (members.length <= MIN_MEMBERS - (kind === "evict" ? 1 : 0)) return "too_few";
      this.append(Kind.members, encodeMembers(members.filter((member) => member !== id)));
      return "pending";
    }
    if (members.length >= MAX_MEMBERS) return "too_many";
    if (id !== this.id) {
      const outcome = this.#teach(id);
      if (outcome !== "done") return outcome;
    }
    this.append(Kind.members, encodeMembers([...members, id]));
    return "pending";
  }

  /** Sends each follower what it lacks, and a heartbeat if one is due. */
  replicate(send: Send): void {
    const newRound = this.#roundWanted;
    if (newRound) this.#round++;
    const ticked = this.#ticked;
    this.#roundWanted = this.#ticked = false;
    for (const [id, follower] of this.#followers) {
      // Each message to a member that is down costs an attempt to connect.
      if (follower.silence >= ELECTION_TICKS && !ticked) continue;
      if (follower.transfer || follower.next <= this.log.base) this.#sendChunk(id, follower, send);
      else this.#sendEntries(id, follower, send);
      follower.sentRound = this.#round;
      // That heartbeat told a removed member that its removal is committed.
      if (newRound && !this.#isWanted(id)) this.#followers.delete(id);
    }
  }

  #isWanted(id: string): boolean {
    const { members, membersIndex } = this.log;
    return members.includes(id) || membersIndex > this.commit || id === this.#learner?.id;
  }

  /** Brings a learner up to date in laps, until one is short enough not to hold up commits. */
  #teach(id: string): ChangeOutcome {
    if (this.#learner?.id !== id) {
      this.#learner = { id, goal: this.log.last, ticks: 0, laps: 0 };
      this.#follow(id);
    }
    const learner = this.#learner;
    const { match, silence } = this.#followers.get(id)!;
    if (silence >= LEARNER_TICKS) {
      this.#learner = undefined;
      return "unreachable";
    }
    if (match < learner.goal) return "pending";
    if (learner.ticks > ELECTION_TICKS && ++learner.laps < LEARNER_LAPS) {
      learner.goal = this.log.last;
      learner.ticks = 0;
      return "pending";
    }
    this.#learner = undefined;
    return "done";
  }

  #follow(id: string): void {
    if (id === this.id) return;
    this.#followers.set(id, {
      match: 0,
      next: this.log.last + 1,
      probing: false,
      inFlight: [],
      round: 0,
      sentRound: 0,
      silence: 0,
    });
  }

  #sendEntries(id: string, follower: Follower, send: Send): void {
    const { log, commit } = this;
    for (let due = follower.sentRound < this.#round;; due = false) {
      const open = !follower.probing && follower.inFlight.length < MAX_IN_FLIGHT;
      const entries = open ? log.slice(follower.next, this.messageBytes) : [];
      if (entries.length === 0 && !due) return;
      const previous = follower.next - 1;
      const previousTerm = log.termAt(previous)!;
      const round = this.#round;
      send(id, {
        type: "append",
        term: this.#term,
        round,
        previous,
        previousTerm,
        commit,
        entries,
      });
      follower.next += entries.length;
      if (entries.length > 0) follower.inFlight.push(follower.next - 1);
    }
  }

  #sendChunk(id: string, follower: Follower, send: Send): void {
    let { transfer } = follower;
    // A transfer that has begun keeps its snapshot, or under load it might never end.
    const unused = transfer?.offset === 0 || follower.silence >= QUORUM_TICKS;
    if (!transfer || (unused && transfer.snapshot.index < this.log.base)) {
      transfer = follower.transfer = {
        snapshot: this.log.snapshot,
        offset: 0,
        due: false,
        round: 0,
      };
      follower.probing = true;
      follower.inFlight = [];
    } else if (!transfer.due && follower.sentRound === this.#round) return;
    const { snapshot, offset, due } = transfer;
    if (due) transfer.round = this.#round;
    transfer.due = false;
    send(id, {
      type: "chunk",
      term: this.#term,
      round: this.#round,
      index: snapshot.index,
      indexTerm: snapshot.term,
      members: [...snapshot.members],
      size: snapshot.data.length,
      offset,
      data: snapshot.data.subarray(offset, due ? offset + this.messageBytes : offset),
    });
  }

  /** The highest value that a majority has reached. A leader that is being removed has no say. */
  #majority(own: number, of: (follower: Follower) => number): number {
    const values = this.log.members.map((id) =>
      id === this.id ? own : of(this.#followers.get(id)!)
    );
    return values.sort((a, b) => b - a)[values.length >> 1];
  }
}
