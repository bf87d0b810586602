// The store, and which of its entries are dirty. backup.ts and mnesia.ts move them to a BEAM.

import { check, checkOption, checkOptions, show } from "../base/check.ts";
import { brief } from "../process/errors.ts";
import type { Sender, WaitOptions } from "../process/types.ts";
import { checkWaitOptions, WAIT_OPTIONS } from "../process/wait/wait.ts";
import { atom, tuple } from "../term/mod.ts";
import { integerTerm } from "../term/value/numbers.ts";
import { Backups } from "./backup.ts";
import { checkText, type Encoding, fromRow, sizeOf, toBytes, toRow, type Typed } from "./row.ts";
import type {
  BackupTable,
  DumpOptions,
  DumpResult,
  EntryStats,
  EntryType,
  EntryValue,
  RegistryOptions,
  RegistryStats,
} from "./types.ts";

interface Entry extends Typed {
  readonly deleted: boolean;
  /** The number of the change that made it. A dump or restore leaves later changes dirty. */
  readonly change: number;
  dirty: boolean;
}

function badValue(key: string, value: unknown, wanted: string): TypeError {
  return new TypeError(`Cannot set ${show(key)}: the value is ${show(value)}, not ${wanted}`);
}

/** A store of integers, floats, strings and binaries that knows what its backup lacks. */
export class Registry {
  readonly #entries = new Map<string, Entry>();
  readonly #backups = new Backups();
  readonly #encoding: Encoding;
  #changes = 0;

  /** Makes an empty registry. */
  constructor(options: RegistryOptions = {}) {
    checkOptions("a registry", options, ["encoding"]);
    const { encoding = "utf8" } = options;
    check(["utf8", "latin1"].includes(encoding), "The encoding", `"utf8" or "latin1"`, encoding);
    this.#encoding = encoding;
  }

  /** Stores a value, or a copy of a binary. A number is an integer if it is a safe one. */
  set(key: string, value: EntryValue): void {
    if (typeof value === "string") {
      checkText(key, "value", value, this.#encoding);
      this.#put(key, { type: "string", value });
    } else if (value instanceof Uint8Array) {
      this.#put(key, { type: "binary", value: new Uint8Array(value) });
    } else if (typeof value === "bigint" || Number.isSafeInteger(value)) {
      this.#put(key, { type: "integer", value: integerTerm(BigInt(value)) });
    } else if (typeof value === "number") {
      this.setFloat(key, value);
    } else {
      throw badValue(key, value, "a number, a bigint, a string or a Uint8Array");
    }
  }

  /** Stores a number as a float, even a whole one. */
  setFloat(key: string, value: number): void {
    if (!Number.isFinite(value)) throw badValue(key, value, "a finite number");
    this.#put(key, { type: "float", value });
  }

  /** The value of a key, of whatever type. */
  get(key: string): EntryValue | undefined {
    return this.#live(key)?.value;
  }

  /** The integer of a key. Like the other typed getters, it throws if the key has another type. */
  getInteger(key: string): number | bigint | undefined {
    return this.#typed(key, "integer") as number | bigint | undefined;
  }

  /** The float of a key. */
  getFloat(key: string): number | undefined {
    return this.#typed(key, "float") as number | undefined;
  }

  /** The string of a key. */
  getString(key: string): string | undefined {
    return this.#typed(key, "string") as string | undefined;
  }

  /** The stored binary of a key, not a copy. After changing its bytes, call `markDirty`. */
  getBinary(key: string): Uint8Array | undefined {
    return this.#typed(key, "binary") as Uint8Array | undefined;
  }

  /** The keys that have a value. */
  keys(): string[] {
    return [...this.#entries].filter(([, entry]) => !entry.deleted).map(([key]) => key);
  }

  /** Marks a key as deleted, so that the next dump deletes its row. False if it had no value. */
  delete(key: string): boolean {
    const entry = this.#live(key);
    if (entry) this.#put(key, entry, true);
    return entry !== undefined;
  }

  /** Has the next dump send an entry, or its deletion. False if there is no such entry. */
  markDirty(key: string): boolean {
    const entry = this.#find(key);
    if (entry) this.#put(key, entry, entry.deleted);
    return entry !== undefined;
  }

  /** Forgets the deleted entries, and says how many. Rows that no dump has deleted yet stay. */
  purge(): number {
    const before = this.#entries.size;
    for (const [key, entry] of this.#entries) if (entry.deleted) this.#entries.delete(key);
    return before - this.#entries.size;
  }

  /** Describes an entry, even a deleted one until it is purged. */
  stat(key: string): EntryStats | undefined {
    const entry = this.#find(key);
    if (!entry) return undefined;
    const { type, dirty, deleted } = entry;
    return { type, size: sizeOf(entry, this.#encoding), dirty, deleted };
  }

  /** Counts the entries. */
  stats(): RegistryStats {
    const stats = { entries: 0, dirty: 0, deleted: 0, size: 0 };
    for (const entry of this.#entries.values()) {
      stats[entry.deleted ? "deleted" : "entries"]++;
      if (entry.dirty) stats.dirty++;
      if (!entry.deleted) stats.size += sizeOf(entry, this.#encoding);
    }
    return stats;
  }

  /**
   * Sends the dirty entries to a Mnesia table in one transaction, creating the table if needed. An
   * entry that changes meanwhile stays dirty. If it rejects, the registry is as it was.
   */
  async dump(
    sender: Pick<Sender, "rpc">,
    to: BackupTable,
    options: DumpOptions = {},
  ): Promise<DumpResult> {
    checkWaitOptions("dump", options, [...WAIT_OPTIONS, "force", "purge"]);
    const { force = false, purge = true } = options;
    for (const [name, value] of Object.entries({ force, purge })) {
      checkOption(typeof value === "boolean", `${name} of dump`, "a boolean", value);
    }
    const encoding = this.#encoding;
    return await this.#backups.run("dump to", sender, to, options, (lost) => {
      const start = this.#changes;
      const sent = [...this.#entries].filter(([, entry]) => force || lost || entry.dirty);
      const deleted = sent.filter(([, entry]) => entry.deleted);
      // Bytes can change in place, and the table must get the entries of one moment.
      const written = sent.filter(([, entry]) => !entry.deleted).map(([key, { type, value }]) =>
        [key, { type, value: value instanceof Uint8Array ? value.slice() : value }] as const
      );
      return async (mnesia) => {
        await mnesia.write(
          (record) => written.map(([key, entry]) => toRow(record, key, entry, encoding)),
          deleted.map(([key]) => toBytes(key, encoding)),
        );
        for (const [key, entry] of this.#entries) {
          if (entry.change > start) continue;
          entry.dirty = false;
          if (purge && entry.deleted) this.#entries.delete(key);
        }
        return { written: written.length, deleted: deleted.length };
      };
    });
  }

  /**
   * Reads a Mnesia table, and resolves with its number of rows. It overwrites equal keys, keeps the
   * others and leaves all clean, but for entries that change meanwhile: those keep their change.
   */
  async restore(
    sender: Pick<Sender, "rpc">,
    from: BackupTable,
    options: WaitOptions = {},
  ): Promise<number> {
    checkWaitOptions("restore", options);
    const start = this.#changes;
    return await this.#backups.run("restore from", sender, from, options, () => async (mnesia) => {
      const rows = (await mnesia.read()).map((row) => {
        try {
          return fromRow(row, this.#encoding);
        } catch (error) {
          const why = `${brief(row)} is a bad row: ${(error as Error).message}`;
          throw mnesia.error(tuple(atom("bad_row"), row), why);
        }
      });
      for (const entry of this.#entries.values()) if (entry.change <= start) entry.dirty = false;
      for (const [key, typed] of rows) {
        if ((this.#entries.get(key)?.change ?? 0) > start) continue;
        this.#entries.set(key, { ...typed, deleted: false, dirty: false, change: 0 });
      }
      return rows.length;
    });
  }

  #put(key: string, { type, value }: Typed, deleted = false): void {
    if (!this.#find(key)) checkText(key, "key", key, this.#encoding);
    this.#entries.set(key, { type, value, deleted, dirty: true, change: ++this.#changes });
  }

  #find(key: string): Entry | undefined {
    if (typeof key === "string") return this.#entries.get(key);
    throw new TypeError(`A key of a registry must be a string, not ${show(key)}`);
  }

  #live(key: string): Entry | undefined {
    const entry = this.#find(key);
    return entry?.deleted ? undefined : entry;
  }

  #typed(key: string, type: EntryType): EntryValue | undefined {
    const entry = this.#live(key);
    if (!entry || entry.type === type) return entry?.value;
    throw new TypeError(`Cannot get ${show(key)}: its type is ${entry.type}, not ${type}`);
  }
}
