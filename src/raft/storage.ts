// A member's SQLite file, in the format that docs/project/formats.md gives. The format is promised for good.
// SQLite checks its own structure but not what the rows hold, so Raft's rows have checksums. The
// seal sums them, which shows a row that is missing or stale, and counts the writes for the mark.

import { Buffer } from "node:buffer";
import { existsSync, readFileSync, rmSync, statSync } from "node:fs";
import { resolve } from "node:path";
import process from "node:process";
import type { DatabaseSync, StatementSync } from "node:sqlite";
import zlib from "node:zlib";
import { type Changes, decodeMembers, encodeMembers, type Entry, type Saved } from "./log.ts";
import { createMark, type Mark, MarkFile, readMark } from "./mark.ts";
import { damaged, Refusal } from "./refusal.ts";
import { losesCommits } from "./wal.ts";

/** Whose file it is. */
export interface Owner {
  readonly cluster: string;
  readonly member: string;
}

const APPLICATION_ID = 0x42526674; // "BRft"
const VERSION = 2;
const PART_BYTES = 1024 * 1024;
const SMALLEST_PAGE = 512;
const [BUSY, LOCKED, CORRUPT, NOT_A_DATABASE] = [5, 6, 11, 26];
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
  PRAGMA application_id = ${APPLICATION_ID};`;

const UPGRADE = `
  CREATE TABLE seal (id INTEGER NOT NULL, writes INTEGER NOT NULL, total INTEGER NOT NULL) STRICT;
  INSERT INTO seal VALUES (0, 0, 0);
  PRAGMA user_version = ${VERSION};`;

type Value = string | number | Uint8Array | null;

/** What a database holds. */
interface Contents {
  readonly saved: Saved;
  readonly origin: number | undefined;
  /** The sum of its rows' checksums. */
  readonly checksums: number;
  /** Undefined in version 1. */
  readonly seal: Mark | undefined;
}

/** An open file, which nobody else can open until it is closed. */
export class Storage {
  readonly #db: DatabaseSync;
  readonly #path: string;
  readonly #markFile: MarkFile;
  readonly #statements = new Map<string, StatementSync>();
  #mark: Mark;
  #checksums: number;
  #origin: number | undefined;

  private constructor(db: DatabaseSync, path: string, mark: Mark, contents: Contents | undefined) {
    this.#db = db;
    this.#path = path;
    this.#markFile = new MarkFile(`${path}-mark`);
    this.#mark = contents?.seal ?? mark;
    this.#checksums = contents?.checksums ?? 0;
    this.#origin = contents?.origin;
  }

  /**
   * Opens a file and reads it, and upgrades one of version 1. `founders` is called only for a new
   * one. A file that is refused is left as it was.
   */
  static open(path: string, owner: Owner, founders: () => readonly string[]): [Storage, Saved] {
    // This also keeps a name such as ":memory:" from meaning anything but a file.
    path = resolve(path);
    let db: DatabaseSync | undefined;
    let storage: Storage | undefined;
    let mark: Mark | undefined;
    try {
      mark = readMark(`${path}-mark`);
      const size = statSync(path, { throwIfNoEntry: false })?.size ?? 0;
      // SQLite would take a file of one byte for an empty one.
      if (size > 0 && size < SMALLEST_PAGE) throw foreign(mark);
      if (size === 0 && mark?.writes) throw damaged("it is empty or missing, but has a -mark");
      const check = (db: DatabaseSync): Contents | undefined => {
        const contents = read(db, owner, mark);
        // Version 1 looks like this when it loses its write-ahead log before the first checkpoint.
        if (!contents && !mark && size > 0) throw damaged("it has no tables");
        checkSeal(contents?.seal, mark);
        return contents;
      };
      if (existsSync(`${path}-wal`)) {
        if (size === 0) throw damaged("only its write-ahead log is left");
        // Closing a connection that can write would move that log into the file.
        db = connect(path, true);
        check(db);
        if (!mark && losesCommits(readFileSync(`${path}-wal`))) {
          throw damaged("its write-ahead log fails a checksum");
        }
        db.close();
      }
      const members = size === 0 ? founders() : undefined;
      db = connect(path, false);
      db.exec("PRAGMA locking_mode = EXCLUSIVE");
      const contents = check(db);
      // The mark comes first, so that no crash leaves a database of this version without one.
      mark ??= createMark(`${path}-mark`);
      db.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON");
      db.exec("PRAGMA journal_size_limit = 16777216; BEGIN EXCLUSIVE");
      storage = new Storage(db, path, mark, contents);
      if (!contents?.seal) db.exec(UPGRADE);
      const saved = contents?.saved ?? storage.#create(owner, members ?? founders());
      // The member will acknowledge all that it read, even a write that a crash kept from the mark.
      storage.#commit();
      // From here on, the database shows its version even if the other two files are lost.
      db.exec("PRAGMA wal_checkpoint(TRUNCATE)");
      // The lock is exclusive, so no connection uses the shared-memory file.
      rmSync(`${path}-shm`, { force: true });
      return [storage, saved];
    } catch (cause) {
      storage?.close();
      if (db?.isOpen) db.close();
      throw new Error(`Cannot open ${path}: ${explain(cause, mark)}`, { cause });
    }
  }

  /** Writes all of the changes or none, and returns once they are on disk. */
  save(changes: Changes): void {
    this.#transact(() => this.#write(changes));
  }

  /**
   * Tells this cluster from others of its name: a checksum of its founders. A member that joins has
   * none until it hears from a leader.
   */
  get origin(): number | undefined {
    return this.#origin;
  }

  /** Binds the file to a cluster for good. */
  join(origin: number): void {
    this.#transact(() => {
      this.#run("UPDATE owner SET origin = ?", origin);
      this.#origin = origin;
    });
  }

  /** Closes the file. Safe to call twice. */
  close(): void {
    if (!this.#db.isOpen) return;
    this.#markFile.close();
    this.#db.close();
  }

  #transact(write: () => void): void {
    try {
      this.#run("BEGIN");
      write();
      this.#commit();
    } catch (cause) {
      // After a failed sync nothing says what the disk holds, so the file must be read afresh.
      this.close();
      throw new Error(`Cannot write ${this.#path}: ${explain(cause, this.#mark)}`, { cause });
    }
  }

  #commit(): void {
    const mark = this.#mark = { id: this.#mark.id, writes: this.#mark.writes + 1 };
    const total = totalOf(mark, this.#origin, this.#checksums);
    this.#run("UPDATE seal SET id = ?, writes = ?, total = ?", mark.id, mark.writes, total);
    this.#run("COMMIT");
    // Only now, or a write that a crash tore would look like one that was lost.
    this.#markFile.write(mark);
  }

  #create({ cluster, member }: Owner, members: readonly string[]): Saved {
    const ballot = { term: 0, vote: undefined };
    const snapshot = { index: 0, term: 0, members, data: NOTHING };
    this.#db.exec(TABLES);
    if (members.length > 0) this.#origin = zlib.crc32(members.toSorted().join(" "));
    this.#run("INSERT INTO owner VALUES (?, ?, ?)", cluster, member, this.#origin ?? null);
    this.#write({ ballot, snapshot, from: 1, entries: [] });
    return { ballot, snapshot, entries: [] };
  }

  #write({ ballot, snapshot, from, entries }: Changes): void {
    if (ballot) {
      const { term, vote = null } = ballot;
      this.#delete("ballot");
      this.#insert("ballot VALUES (?, ?, ?)", [term, vote], sum(vote ?? "", term));
    }
    if (snapshot) {
      const { index, term, data } = snapshot;
      const members = encodeMembers(snapshot.members);
      const parts = Math.ceil(data.length / PART_BYTES);
      this.#delete("snapshot");
      this.#delete("snapshot_part");
      this.#delete("log WHERE idx <= ?", index);
      const crc = sum(members, index, term, parts);
      this.#insert("snapshot VALUES (?, ?, ?, ?, ?)", [index, term, members, parts], crc);
      for (let part = 0; part < parts; part++) {
        const bytes = data.subarray(part * PART_BYTES, (part + 1) * PART_BYTES);
        this.#insert("snapshot_part VALUES (?, ?, ?)", [part, bytes], sum(bytes, index, part));
      }
    }
    this.#delete("log WHERE idx >= ?", from);
    for (const { term, kind, data } of entries) {
      const crc = sum(data, from, term, kind);
      this.#insert("log VALUES (?, ?, ?, ?, ?)", [from++, term, kind, data], crc);
    }
  }

  #insert(into: string, values: Value[], crc: number): void {
    this.#run(`INSERT INTO ${into}`, ...values, crc);
    this.#checksums = (this.#checksums + crc) >>> 0;
  }

  #delete(from: string, ...values: Value[]): void {
    for (const { crc } of this.#prepare(`DELETE FROM ${from} RETURNING crc`).all(...values)) {
      this.#checksums = (this.#checksums - (crc as number)) >>> 0;
    }
  }

  #run(sql: string, ...values: Value[]): void {
    this.#prepare(sql).run(...values);
  }

  #prepare(sql: string): StatementSync {
    let statement = this.#statements.get(sql);
    if (!statement) this.#statements.set(sql, statement = this.#db.prepare(sql));
    return statement;
  }
}

function connect(path: string, readOnly: boolean): DatabaseSync {
  // Imported, it would fail on an old runtime before that could be named as the cause.
  const { DatabaseSync } = process.getBuiltinModule("node:sqlite");
  const db = new DatabaseSync(path, { readOnly });
  // By default Deno would block the isolate for five seconds on a file that is in use.
  db.exec("PRAGMA busy_timeout = 0");
  return db;
}

/** The CRC-32 of the numbers, in decimal and each followed by a space, and then the data. */
function sum(data: Uint8Array | string, ...numbers: number[]): number {
  const start = zlib.crc32(`${numbers.join(" ")} `);
  return data.length === 0 ? start : zlib.crc32(data as string, start);
}

/** The seal's column `total`. */
function totalOf({ id, writes }: Mark, origin: number | undefined, checksums: number): number {
  return sum("", id, writes, origin ?? -1, checksums);
}

/** Refuses a database that is behind its mark. One that is ahead has lost nothing. */
function checkSeal(seal: Mark | undefined, mark: Mark | undefined): void {
  if (seal && !mark) throw damaged("its -mark is missing");
  if (!mark) return;
  if (seal && seal.id !== mark.id) throw damaged("its -mark is that of another file");
  const writes = seal?.writes ?? 0;
  if (writes >= mark.writes) return;
  throw damaged(
    `it has ${writes} of its ${mark.writes} writes: it is an old copy, or its -wal is not whole`,
  );
}

/** The refusal of a file that does not look like Raft's. A mark shows that it once did. */
function foreign(mark: Mark | undefined): Refusal {
  return mark ? damaged("its header is wrong") : new Refusal("it is not a Raft member's file");
}

function explain(error: unknown, mark: Mark | undefined): string {
  const { message, errcode = 0 } = error as Error & { errcode?: number };
  const code = errcode & 0xff;
  if (code === BUSY || code === LOCKED) return "it is in use by another member or program";
  if (code === NOT_A_DATABASE) return foreign(mark).message;
  return code === CORRUPT ? damaged(message).message : message;
}

/** The columns of all the tables. */
interface Row extends Owner, Entry, Mark {
  origin: number | null;
  total: number;
  idx: number;
  vote: string | null;
  members: Uint8Array;
  parts: number;
  part: number;
  crc: number;
}

/** Checks a file and gives what it holds, or undefined if it is an empty database. */
function read(db: DatabaseSync, owner: Owner, mark: Mark | undefined): Contents | undefined {
  const value = (sql: string): unknown => Object.values(db.prepare(sql).get()!)[0];
  const [id, version] = [value("PRAGMA application_id"), value("PRAGMA user_version")];
  if (id === 0 && version === 0 && value("SELECT count(*) FROM sqlite_schema") === 0) return;
  if (id !== APPLICATION_ID) throw foreign(mark);
  if (version !== 1 && version !== VERSION) {
    throw new Refusal(
      `its format is version ${version}, and this Beamlet reads versions 1 and ${VERSION}`,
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
  let checksums = 0;
  const verify = (what: string, { crc }: Row, wanted: number): void => {
    if (crc !== wanted) throw damaged(`${what} fails its checksum`);
    checksums = (checksums + crc) >>> 0;
  };

  const { cluster, member, origin: founded } = only("owner");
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
  const origin = founded ?? undefined;
  const seal = version === 1 ? undefined : only("seal");
  if (seal && seal.total !== totalOf(seal, origin, checksums)) {
    throw damaged("its rows are not those of its last write");
  }
  const { buffer, byteOffset, length } = Buffer.concat(parts);
  const data = new Uint8Array(buffer, byteOffset, length);
  const saved = {
    ballot: { term: ballot.term, vote: ballot.vote ?? undefined },
    snapshot: { index: head.idx, term: head.term, members: decodeMembers(head.members), data },
    entries,
  };
  return { saved, origin, checksums, seal };
}
