// Elections, and a follower's part of Raft. Nothing here reads a clock, a disk or a socket: time
// comes as ticks, and the messages in `outbox` may leave only once the log has been synced.

import { ELECTION_TICKS, Leader } from "./leader.ts";
import type { Log } from "./log.ts";
import type { Append, Chunk, Forwarding, Message, Vote } from "./messages.ts";

/** Within how many ticks a follower stands for election when it knows that its leader is gone. */
const HASTE_TICKS = 3;

/** One member's view of the consensus. */
export class Consensus {
  /** The last index that is known to be committed. */
  commit: number;
  /** Who leads in this term, as far as it knows. */
  leaderId: string | undefined;
  /** Its own state as the leader, if it is. */
  leader: Leader | undefined;
  /** Messages that promise something about the log. */
  readonly outbox: [to: string, message: Message][] = [];
  #campaign: { pre: boolean; votes: Set<string> } | undefined;
  #incoming: { index: number; data: Uint8Array; offset: number } | undefined;
  #elapsed = 0;
  #timeout = 0;

  constructor(
    readonly id: string,
    readonly log: Log,
    readonly random: () => number,
    readonly messageBytes: number,
  ) {
    this.commit = log.snapshot.index;
    this.#resetTimer();
  }

  /** The current term. */
  get term(): number {
    return this.log.ballot.term;
  }

  /** What it is now. An outsider has been removed, or is not yet added. */
  get role(): "leader" | "candidate" | "follower" | "outsider" {
    if (this.leader) return "leader";
    if (!this.log.members.includes(this.id)) return "outsider";
    return this.#campaign ? "candidate" : "follower";
  }

  /** Lets a tick pass. */
  tick(): void {
    if (this.leader) {
      if (!this.leader.tick()) this.#follow(undefined);
    } else if (++this.#elapsed >= this.#timeout) {
      this.#follow(undefined);
      // Until its removal is committed, a member may have the only log that can win.
      const { log, id } = this;
      if (log.members.includes(id) || log.membersAt(this.commit).includes(id)) this.#stand(true);
    }
  }

  /** Takes a hint that a member is gone. A wrong one costs only a pre-vote that nobody grants. */
  suspect(id: string): void {
    if (this.leader || id !== this.leaderId) return;
    this.#follow(undefined);
    this.#timeout = 1 + Math.floor(this.random() * HASTE_TICKS);
  }

  /** Commits what it can, if it leads. */
  advance(): void {
    if (!this.leader) return;
    this.leader.advance();
    this.commit = this.leader.commit;
  }

  /** Takes a message from another member. */
  receive(from: string, message: Exclude<Message, Forwarding>): void {
    const { type, term } = message;
    // A member that hears from a leader ignores candidates, so one that was cut off or removed
    // cannot depose the leader.
    if (type === "vote" && this.leaderId !== undefined && this.#elapsed < ELECTION_TICKS) return;
    if (term < this.term) {
      if (type === "vote" || type === "append" || type === "chunk") {
        this.outbox.push([from, { type: "stale", term: this.term }]);
      }
      return;
    }
    if (term > this.term && !("pre" in message && message.pre)) {
      this.#begin(term, undefined);
      this.#follow(undefined);
    }
    switch (message.type) {
      case "vote":
        return this.#vote(from, message);
      case "granted":
        if (this.#campaign?.pre === message.pre && term === this.term + (message.pre ? 1 : 0)) {
          this.#count(from);
        }
        return;
      case "append":
      case "chunk": {
        this.#follow(from);
        const reply = message.type === "append" ? this.#append(message) : this.#chunk(message);
        return void this.outbox.push([from, reply]);
      }
      case "stale":
        return;
      default:
        this.leader?.receive(from, message);
    }
  }

  #begin(term: number, vote: string | undefined): void {
    this.log.ballot = { term, vote };
    // Two leaders' snapshots of one index need not be the same bytes.
    this.#incoming = undefined;
  }

  #follow(leaderId: string | undefined): void {
    this.leaderId = leaderId;
    this.leader = this.#campaign = undefined;
    this.#resetTimer();
  }

  #resetTimer(): void {
    this.#elapsed = 0;
    this.#timeout = ELECTION_TICKS + Math.floor(this.random() * ELECTION_TICKS);
  }

  #stand(pre: boolean): void {
    const { log } = this;
    const term = this.term + 1;
    if (!pre) this.#begin(term, this.id);
    this.#campaign = { pre, votes: new Set([this.id]) };
    // Rivals that began together need not both wait out a whole timeout to try again.
    this.#elapsed = 0;
    this.#timeout = ELECTION_TICKS / 2 + Math.floor(this.random() * ELECTION_TICKS);
    const lastTerm = log.termAt(log.last)!;
    for (const id of log.members) {
      if (id === this.id) continue;
      this.outbox.push([id, { type: "vote", term, pre, last: log.last, lastTerm }]);
    }
  }

  #count(from: string): void {
    const { votes, pre } = this.#campaign!;
    const { members } = this.log;
    votes.add(from);
    if (members.filter((id) => votes.has(id)).length * 2 <= members.length) return;
    if (pre) return this.#stand(false);
    this.#follow(this.id);
    this.leader = new Leader(this.id, this.log, this.commit, this.messageBytes);
  }

  #vote(from: string, { term, pre, last, lastTerm }: Extract<Vote, { type: "vote" }>): void {
    const { log } = this;
    const ownTerm = log.termAt(log.last)!;
    if (lastTerm < ownTerm || (lastTerm === ownTerm && last < log.last)) return;
    if (pre && term === this.term) return void this.outbox.push([from, { type: "stale", term }]);
    if (!pre) {
      if ((log.ballot.vote ?? from) !== from) return;
      log.ballot = { term, vote: from };
      this.#follow(undefined);
    } else if (this.#campaign?.pre && from < this.id) {
      // Two members whose pre-votes cross would both stand, and split the vote.
      this.#campaign = undefined;
    }
    this.outbox.push([from, { type: "granted", term, pre }]);
  }

  #append({ term, round, previous, previousTerm, commit, entries }: Append): Message {
    const { log } = this;
    // What is committed matches every later leader's log, even where it has been compacted.
    if (previous > this.commit && log.termAt(previous) !== previousTerm) {
      let hint = Math.min(previous - 1, log.last);
      while (hint > this.commit && log.termAt(hint)! > previousTerm) hint--;
      return { type: "refused", term, round, index: previous, hint, hintTerm: log.termAt(hint)! };
    }
    let index = previous;
    for (const entry of entries) {
      if (++index > this.commit && log.termAt(index) !== entry.term) log.overwrite(index, entry);
    }
    this.commit = Math.max(this.commit, Math.min(commit, index));
    return { type: "matched", term, round, index: Math.max(index, this.commit) };
  }

  #chunk({ term, round, index, indexTerm, members, size, offset, data }: Chunk): Message {
    if (index > this.commit && this.log.termAt(index) !== indexTerm) {
      if (this.#incoming?.index !== index) {
        this.#incoming = { index, data: new Uint8Array(size), offset: 0 };
      }
      const incoming = this.#incoming;
      if (offset === incoming.offset) {
        incoming.data.set(data, offset);
        incoming.offset += data.length;
      }
      if (incoming.offset < size) {
        return { type: "received", term, round, index, offset: incoming.offset };
      }
      this.log.install({ index, term: indexTerm, members, data: incoming.data });
    }
    this.#incoming = undefined;
    this.commit = Math.max(this.commit, index);
    return { type: "matched", term, round, index: this.commit };
  }
}
