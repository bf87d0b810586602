// A member's SQLite file, in the format that docs/project/formats.md gives. The format is promised for good.
// SQLite checks its own structure but not what the rows hold, so Raft's rows have checksums.

import { Buffer } from "node:buffer";
import { existsSync, rmSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { DatabaseSync, type StatementSync } from "node:sqlite";
import { crc32 } from "node:zlib";
import { type Changes, decodeMembers, encodeMembers, type Entry, type Saved } from "./log.ts";

/** Whose file it is. */
export interface Owner {
  readonly cluster: string;
  readonly member: string;
}

const APPLICATION_ID = 0x42526674; // "BRft"
const VERSION = 1;
const PART_BYTES = 1024 * 1024;
const SMALLEST_PAGE = 512;
const [BUSY, LOCKED, CORRUPT, NOT_A_DATABASE] = [5, 6, 11, 26];
const FOREIGN = "it is not a Raft member's file";
const NOTHING = new Uint8Array();

const TABLES = `
  CREATE TABLE owner (cluster TEXT NOT NULL, member TEXT NOT NULL, origin INTEGER) STRICT;
  CREATE TABLE ballot (term INTEGER NOT NULL, vote TEXT, crc INTEGER NOT NULL) STRICT;
  CREATE TABLE snapshot (idx INTEGER NOT NULL, term INTEGER NOT NULL, members BLOB NOT NULL,
    parts INTEGER NOT NULL, crc INTEGER NOT NULL) STRICT;
  CREATE TABLE snapshot_part (part INTEGER PRIMARY KEY, data BLOB NOT NULL,
    crc INTEGER NOT NULL) STRICT;
  CREATE TABLE log (idx INTEGER PRIMARY KEY, term INTEGER NOT NULL, kind INTEGER NOT NULL,
    data BLOB NOT NULL, crc INTEGER NOT NULL) STRICT;
  PRAGMA application_id = ${APPLICATION_ID};
  PRAGMA user_version = ${VERSION};`;

/** Says, in its message, why a file is not used. */
class Refusal extends Error {}

/** An open file, which nobody else can open until it is closed. */
export class Storage {
  readonly #db: DatabaseSync;
  readonly #path: string;
  readonly #statements = new Map<string, StatementSync>();
  #origin: number | undefined;

  private constructor(db: DatabaseSync, path: string) {
    this.#db = db;
    this.#path = path;
  }

  /**
   * Opens a file and reads it. `founders` is called only for a new one. A file that is refused is
   * left as it was.
   */
  static open(path: string, owner: Owner, founders: () => readonly string[]): [Storage, Saved] {
    // This also keeps a name such as ":memory:" from meaning anything but a file.
    path = resolve(path);
    let db: DatabaseSync | undefined;
    try {
      const size = statSync(path, { throwIfNoEntry: false })?.size ?? 0;
      // SQLite would take a file of one byte for an empty one.
      if (size > 0 && size < SMALLEST_PAGE) throw new Refusal(FOREIGN);
      if (existsSync(`${path}-wal`)) {
        if (size === 0) throw damaged("only its write-ahead log is left");
        // Closing a connection that can write would move that log into the file.
        db = connect(path, true);
        read(db, owner);
        db.close();
      }
      const members = size === 0 ? founders() : undefined;
      db = connect(path, false);
      db.exec("PRAGMA locking_mode = EXCLUSIVE");
      const saved = read(db, owner);
      db.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON");
      db.exec("PRAGMA journal_size_limit = 16777216; BEGIN EXCLUSIVE; COMMIT");
      // The lock is exclusive, so no connection uses the shared-memory file.
      rmSync(`${path}-shm`, { force: true });
      const storage = new Storage(db, path);
      return [storage, saved ?? storage.#create(owner, members ?? founders())];
    } catch (cause) {
      if (db?.isOpen) db.close();
      throw new Error(`Cannot open ${path}: ${explain(cause)}`, { cause });
    }
  }

  /** Writes all of the changes or none, and returns once they are on disk. */
  save(changes: Changes): void {
    try {
      this.#run("BEGIN");
      this.#write(changes);
      this.#run("COMMIT");
    } catch (cause) {
      // After a failed sync nothing says what the disk holds, so the file must be read afresh.
      this.close();
      throw new Error(`Cannot write ${this.#path}: ${explain(cause)}`, { cause });
    }
  }

  /**
   * Tells this cluster from others of its name: a checksum of its founders. A member that joins has
   * none until it hears from a leader.
   */
  get origin(): number | undefined {
    return this.#origin ??= this.#db.prepare("SELECT origin FROM owner").get()!.origin as number ??
      undefined;
  }

  /** Binds the file to a cluster for good. */
  join(origin: number): void {
    this.#run("UPDATE owner SET origin = ?", origin);
  }

  /** Closes the file. Safe to call twice. */
  close(): void {
    if (this.#db.isOpen) this.#db.close();
  }

  #create({ cluster, member }: Owner, members: readonly string[]): Saved {
    const ballot = { term: 0, vote: undefined };
    const snapshot = { index: 0, term: 0, members, data: NOTHING };
    this.#db.exec(`BEGIN; ${TABLES}`);
    const origin = members.length > 0 ? crc32(members.toSorted().join(" ")) : null;
    this.#run("INSERT INTO owner VALUES (?, ?, ?)", cluster, member, origin);
    this.#write({ ballot, snapshot, from: 1, entries: [] });
    this.#run("COMMIT");
    return { ballot, snapshot, entries: [] };
  }

  #write({ ballot, snapshot, from, entries }: Changes): void {
    if (ballot) {
      const { term, vote = null } = ballot;
      this.#run("DELETE FROM ballot");
      this.#run("INSERT INTO ballot VALUES (?, ?, ?)", term, vote, sum(vote ?? "", term));
    }
    if (snapshot) {
      const { index, term, data } = snapshot;
      const members = encodeMembers(snapshot.members);
      const parts = Math.ceil(data.length / PART_BYTES);
      this.#db.exec("DELETE FROM snapshot; DELETE FROM snapshot_part");
      this.#run("DELETE FROM log WHERE idx <= ?", index);
      const crc = sum(members, index, term, parts);
      this.#run("INSERT INTO snapshot VALUES (?, ?, ?, ?, ?)", index, term, members, parts, crc);
      for (let part = 0; part < parts; part++) {
        const bytes = data.subarray(part * PART_BYTES, (part + 1) * PART_BYTES);
        this.#run(
          "INSERT INTO snapshot_part VALUES (?, ?, ?)",
          part,
          bytes,
          sum(bytes, index, part),
        );
      }
    }
    this.#run("DELETE FROM log WHERE idx >= ?", from);
    for (const { term, kind, data } of entries) {
      const crc = sum(data, from, term, kind);
      this.#run("INSERT INTO log VALUES (?, ?, ?, ?, ?)", from++, term, kind, data, crc);
    }
  }

  #run(sql: string, ...values: (string | number | Uint8Array | null)[]): void {
    let statement = this.#statements.get(sql);
    if (!statement) this.#statements.set(sql, statement = this.#db.prepare(sql));
    statement.run(...values);
  }
}

function connect(path: string, readOnly: boolean): DatabaseSync {
  const db = new DatabaseSync(path, { readOnly });
  // By default Deno would block the isolate for five seconds on a file that is in use.
  db.exec("PRAGMA busy_timeout = 0");
  return db;
}

/** The CRC-32 of the numbers, in decimal and each followed by a space, and then the data. */
function sum(data: Uint8Array | string, ...numbers: number[]): number {
  const start = crc32(`${numbers.join(" ")} `);
  return data.length === 0 ? start : crc32(data as string, start);
}

function damaged(what: string): Refusal {
  return new Refusal(`it is damaged (${what})`);
}

function explain(error: unknown): string {
  const { message, errcode = 0 } = error as Error & { errcode?: number };
  const code = errcode & 0xff;
  if (code === BUSY || code === LOCKED) return "it is in use by another member or program";
  if (code === NOT_A_DATABASE) return FOREIGN;
  return code === CORRUPT ? damaged(message).message : message;
}

/** The columns of all the tables. */
interface Row extends Owner, Entry {
  idx: number;
  vote: string | null;
  members: Uint8Array;
  parts: number;
  part: number;
  crc: number;
}

/** Checks a file and gives what it holds, or undefined if it is an empty database. */
function read(db: DatabaseSync, owner: Owner): Saved | undefined {
  const value = (sql: string): unknown => Object.values(db.prepare(sql).get()!)[0];
  const [id, version] = [value("PRAGMA application_id"), value("PRAGMA user_version")];
  if (id === 0 && version === 0 && value("SELECT count(*) FROM sqlite_schema") === 0) return;
  if (id !== APPLICATION_ID) throw new Refusal(FOREIGN);
  if (version !== VERSION) {
    throw new Refusal(
      `its format is version ${version}, and this Beamlet reads version ${VERSION}`,
    );
  }
  const verdict = value("PRAGMA quick_check(1)");
  if (verdict !== "ok") throw damaged(String(verdict).replaceAll("\n", " "));

  const rows = (table: string): Row[] => {
    try {
      return db.prepare(`SELECT * FROM ${table} ORDER BY rowid`).all() as unknown as Row[];
    } catch (error) {
      throw damaged((error as Error).message);
    }
  };
  const only = (table: string): Row => {
    const all = rows(table);
    if (all.length !== 1) throw damaged(`the table ${table} has ${all.length} rows`);
    return all[0];
  };
  const verify = (what: string, { crc }: Row, wanted: number): void => {
    if (crc !== wanted) throw damaged(`${what} fails its checksum`);
  };

  const { cluster, member } = only("owner");
  if (cluster !== owner.cluster) {
    throw new Refusal(`it belongs to the cluster "${cluster}", not "${owner.cluster}"`);
  }
  if (member !== owner.member) {
    throw new Refusal(`it belongs to the member ${member}, not ${owner.member}`);
  }
  const ballot = only("ballot");
  verify("the ballot", ballot, sum(ballot.vote ?? "", ballot.term));
  const head = only("snapshot");
  verify("the snapshot", head, sum(head.members, head.idx, head.term, head.parts));
  const parts = rows("snapshot_part").map((row, part) => {
    verify(`part ${part} of the snapshot`, row, sum(row.data, head.idx, part));
    return row.data;
  });
  if (parts.length !== head.parts) throw damaged("a part of the snapshot is missing");
  const entries = rows("log").map((row, i) => {
    const { term, kind, data } = row;
    const index = head.idx + 1 + i;
    if (row.idx !== index) throw damaged(`entry ${index} is missing`);
    verify(`entry ${index}`, row, sum(data, index, term, kind));
    return { term, kind, data };
  });
  const { buffer, byteOffset, length } = Buffer.concat(parts);
  const data = new Uint8Array(buffer, byteOffset, length);
  return {
    ballot: { term: ballot.term, vote: ballot.vote ?? undefined },
    snapshot: { index: head.idx, term: head.term, members: decodeMembers(head.members), data },
    entries,
  };
}
