// What a member must not forget, as it stands in memory, and which part of it is not yet on disk.

import { decode, encode, schema as s } from "../term/mod.ts";

/** The kinds of entry. The numbers are part of the file format. */
export const Kind = { members: 0, session: 1, command: 2 } as const;

/** An entry of the log. `data` is a term in the external format. */
export interface Entry {
  readonly term: number;
  readonly kind: number;
  readonly data: Uint8Array;
}

/** The state after the entry at `index`. At index 0 it has only the founding members. */
export interface Snapshot {
  readonly index: number;
  readonly term: number;
  readonly members: readonly string[];
  readonly data: Uint8Array;
}

/** The latest term that a member has seen, and whom it voted for in it. */
export interface Ballot {
  readonly term: number;
  readonly vote: string | undefined;
}

/** All that is on disk. The entries follow the snapshot. */
export interface Saved {
  readonly ballot: Ballot;
  readonly snapshot: Snapshot;
  readonly entries: readonly Entry[];
}

/** One atomic write. `entries` replace all from the index `from` on; a snapshot, all up to its own. */
export interface Changes {
  readonly ballot: Ballot | undefined;
  readonly snapshot: Snapshot | undefined;
  readonly from: number;
  readonly entries: readonly Entry[];
}

const NAMES = s.list(s.text);
const ENTRY_OVERHEAD = 64;
const KEPT_BYTES = 64 * 1024 * 1024;

/** The data of a `members` entry. */
export function encodeMembers(members: readonly string[]): Uint8Array {
  return encode(members);
}

/** The members in such data. */
export function decodeMembers(data: Uint8Array): string[] {
  return NAMES.fromTerm(decode(data));
}

/** Roughly what an entry takes in memory or in a message. */
export function weightOf(entry: Entry): number {
  return entry.data.length + ENTRY_OVERHEAD;
}

/** A member's ballot, snapshot and entries. */
export class Log {
  ballot: Ballot;
  snapshot: Snapshot;
  /** The index before the first entry in memory. It can lie before the snapshot's. */
  base: number;
  /** The last index that is on disk. */
  synced: number;
  #baseTerm: number;
  #entries: Entry[] = [];
  /** The snapshot's members, then those of each later `members` entry. */
  #memberships: { index: number; members: readonly string[] }[];
  #savedBallot: Ballot;
  #savedSnapshot: Snapshot;

  constructor({ ballot, snapshot, entries }: Saved) {
    this.ballot = this.#savedBallot = ballot;
    this.snapshot = this.#savedSnapshot = snapshot;
    this.base = snapshot.index;
    this.#baseTerm = snapshot.term;
    this.#memberships = [{ index: snapshot.index, members: snapshot.members }];
    for (const entry of entries) this.append(entry);
    this.synced = this.last;
  }

  /** The index of the last entry. */
  get last(): number {
    return this.base + this.#entries.length;
  }

  /** The latest members. They count from when their entry is in the log, committed or not. */
  get members(): readonly string[] {
    return this.#memberships.at(-1)!.members;
  }

  /** The index that `members` dates from. */
  get membersIndex(): number {
    return this.#memberships.at(-1)!.index;
  }

  /** The members as of an index that is not before the snapshot's. */
  membersAt(index: number): readonly string[] {
    return this.#memberships.findLast((each) => each.index <= index)!.members;
  }

  /** The entry at an index after `base`. */
  at(index: number): Entry {
    return this.#entries[index - this.base - 1];
  }

  /** The term at an index, or undefined if that is before `base` or after `last`. */
  termAt(index: number): number | undefined {
    return index === this.base ? this.#baseTerm : this.#entries[index - this.base - 1]?.term;
  }

  /** The entries from an index on, until they weigh `bytes`. */
  slice(from: number, bytes: number): Entry[] {
    let end = from;
    while (end <= this.last && bytes > 0) bytes -= weightOf(this.at(end++));
    return this.#entries.slice(from - this.base - 1, end - this.base - 1);
  }

  /** Adds an entry and returns its index. */
  append(entry: Entry): number {
    this.#entries.push(entry);
    if (entry.kind === Kind.members) {
      this.#memberships.push({ index: this.last, members: decodeMembers(entry.data) });
    }
    return this.last;
  }

  /** Puts an entry in the place of those from its index on. */
  overwrite(index: number, entry: Entry): void {
    if (index <= this.last) {
      this.#entries.length = index - this.base - 1;
      while (this.membersIndex >= index) this.#memberships.pop();
      this.synced = Math.min(this.synced, index - 1);
    }
    this.append(entry);
  }

  /**
   * Takes a snapshot of its own, at an index that is on disk. The entries after `wanted` stay in
   * memory, within a bound, so that a follower which is a little behind needs no snapshot.
   */
  compact(index: number, data: Uint8Array, wanted: number): void {
    const members = this.membersAt(index);
    this.snapshot = { index, term: this.termAt(index)!, members, data };
    this.#memberships = [{ index, members }, ...this.#memberships.filter((m) => m.index > index)];
    let base = index;
    let room = Math.max(KEPT_BYTES, 2 * data.length);
    while (base > Math.max(wanted, this.base) && room > 0) room -= weightOf(this.at(base--));
    this.#baseTerm = this.termAt(base)!;
    this.#entries = this.#entries.slice(base - this.base);
    this.base = base;
  }

  /** Replaces the whole log with a leader's snapshot. */
  install(snapshot: Snapshot): void {
    this.snapshot = snapshot;
    this.base = this.synced = snapshot.index;
    this.#baseTerm = snapshot.term;
    this.#entries = [];
    this.#memberships = [{ index: snapshot.index, members: snapshot.members }];
  }

  /** Gives what is not yet on disk, if anything, to `save`, which returns once it is. */
  sync(save: (changes: Changes) => void): void {
    const ballot = this.ballot === this.#savedBallot ? undefined : this.ballot;
    const snapshot = this.snapshot === this.#savedSnapshot ? undefined : this.snapshot;
    if (!ballot && !snapshot && this.synced === this.last) return;
    const entries = this.#entries.slice(this.synced - this.base);
    save({ ballot, snapshot, from: this.synced + 1, entries });
    this.#savedBallot = this.ballot;
    this.#savedSnapshot = this.snapshot;
    this.synced = this.last;
  }
}
