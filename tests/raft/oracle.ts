// Watches every member of a simulation, and fails as soon as a safety property does.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import type { Entry, Saved } from "../../src/raft/log.ts";
import type { Replica } from "../../src/raft/replica.ts";

const same = (a: Entry, b: Entry) =>
  a.term === b.term && a.kind === b.kind && Buffer.compare(a.data, b.data) === 0;

const termOnDisk = ({ snapshot, entries }: Saved, index: number) =>
  index === snapshot.index ? snapshot.term : entries[index - snapshot.index - 1]?.term;

export class Oracle {
  /** The commands in the order of their effect. */
  readonly history: number[] = [];
  readonly leaders = new Map<number, string>();
  /** The longest history that any client has been shown. */
  shown = 0;
  #positions = new Map<number, number>();
  #written = new Map<string, { entry: Entry; previousTerm: number }>();
  #committed: { entry: Entry; inTerm: number }[] = [];
  #votes = new Map<string, string>();
  #checked = new WeakMap<Replica, number>();

  constructor(readonly disks: Map<string, Saved>) {}

  /** If an index and a term fix both the entry and the term before it, whole logs match. */
  wrote(index: number, entry: Entry, previousTerm: number) {
    const key = `${index}/${entry.term}`;
    const first = this.#written.get(key);
    if (!first) return void this.#written.set(key, { entry, previousTerm });
    if (!same(first.entry, entry) || first.previousTerm !== previousTerm) {
      assert.fail(`log matching: two logs differ at or before ${key}`);
    }
  }

  voted(voter: string, term: number, candidate: string) {
    const key = `${voter} in term ${term}`;
    assert.equal(this.#votes.get(key) ?? candidate, candidate, `election safety: ${key} twice`);
    this.#votes.set(key, candidate);
    assert.ok(this.disks.get(voter)!.ballot.term >= term, `durability: the vote of ${key}`);
  }

  /** A member's state has just had a command added. */
  applied(state: number[]) {
    const position = state.length;
    const command = state[position - 1];
    if ((this.#positions.get(command) ?? position) !== position) {
      assert.fail(`exactly once: command ${command} is applied again`);
    }
    this.#positions.set(command, position);
    if ((this.history[position - 1] ??= command) !== command) {
      assert.fail(`state machine safety: two commands at position ${position}`);
    }
  }

  restored(state: number[]) {
    assert.ok(state.every((n, i) => this.history[i] === n), "state machine safety: a snapshot");
  }

  acknowledged(command: number, position: number, shownBefore: number) {
    assert.equal(this.history[position - 1], command, "exactly once: a wrong reply");
    assert.ok(position > shownBefore, "linearizability: a write went before what preceded it");
    this.shown = Math.max(this.shown, position);
  }

  read(length: number, shownBefore: number) {
    assert.ok(length >= shownBefore, `linearizability: read ${length} after ${shownBefore}`);
    assert.ok(length <= this.history.length, "linearizability: a read of the future");
    this.shown = Math.max(this.shown, length);
  }

  has(command: number) {
    return this.#positions.has(command);
  }

  /** Looks at a member, after any of its steps. */
  observe(replica: Replica) {
    const { id, log, term, commit, leader } = replica.consensus;
    for (let i = Math.max(this.#checked.get(replica) ?? 0, log.base) + 1; i <= commit; i++) {
      if (!this.#committed[i]) {
        this.#committed[i] = { entry: log.at(i), inTerm: term };
        if (leader && i === commit) this.#checkLasts(i, log.at(i).term, log.members);
      } else if (!same(this.#committed[i].entry, log.at(i))) {
        assert.fail(`state machine safety: ${id} commits another entry ${i}`);
      }
    }
    this.#checked.set(replica, commit);
    assert.ok(log.members.length === 0 || (log.members.length >= 2 && log.members.length <= 11));
    if (!leader || this.leaders.get(term) === id) return;
    assert.ok(!this.leaders.has(term), `election safety: two leaders in term ${term}`);
    this.leaders.set(term, id);
    this.#committed.forEach(({ entry, inTerm }, i) => {
      if (inTerm >= term || i < log.base || log.termAt(i) === entry.term) return;
      assert.fail(`leader completeness: ${id} leads term ${term} without entry ${i}`);
    });
  }

  /** Were all to restart now, no member that lacks this entry could win. */
  #checkLasts(index: number, term: number, members: readonly string[]) {
    const logs = members.map((id) => {
      const disk = this.disks.get(id)!;
      const last = disk.snapshot.index + disk.entries.length;
      const has = disk.snapshot.index >= index || termOnDisk(disk, index) === term;
      return { id, has, rank: termOnDisk(disk, last) * 1e9 + last };
    });
    for (const { id, has, rank } of logs) {
      if (has || logs.filter((voter) => voter.rank <= rank).length * 2 <= logs.length) continue;
      assert.fail(`leader completeness: ${id} could be elected without entry ${index}`);
    }
  }
}
