import type { Name, WaitOptions } from "../process/types.ts";

/** What an entry holds. */
export type EntryType = "integer" | "float" | "string" | "binary";

/** The value of an entry. An integer is a `bigint` only when it is not a safe `number`. */
export type EntryValue = number | bigint | string | Uint8Array;

/** Options of a registry. */
export interface RegistryOptions {
  /** How keys and strings become the bytes of a row. The default is `"utf8"`. */
  encoding?: "utf8" | "latin1";
}

/** What is known about one entry. */
export interface EntryStats {
  /** What it holds, or held before it was deleted. */
  type: EntryType;
  /** The bytes of a string or a binary, and 0 for a number. */
  size: number;
  /** Whether the next dump sends it. */
  dirty: boolean;
  /** Whether it is deleted and not yet purged. */
  deleted: boolean;
}

/** What is known about a whole registry. */
export interface RegistryStats {
  /** How many entries have a value. */
  entries: number;
  /** How many entries the next dump sends, deleted ones included. */
  dirty: number;
  /** How many entries are deleted and not yet purged. */
  deleted: number;
  /** The sum of the sizes of the entries that have a value. */
  size: number;
}

/** A Mnesia table. */
export interface BackupTable {
  /** A BEAM on which Mnesia runs. */
  node: Name;
  /** The name of the table, which becomes an atom. */
  table: Name;
}

/** Options of `dump`. */
export interface DumpOptions extends WaitOptions {
  /** Sends the clean entries too. */
  force?: boolean;
  /** Whether to forget the deleted entries once the table is rid of them. The default is true. */
  purge?: boolean;
}

/** What a dump sent. */
export interface DumpResult {
  /** How many rows it wrote. */
  written: number;
  /** How many keys it deleted. */
  deleted: number;
}
