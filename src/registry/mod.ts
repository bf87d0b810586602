/**
 * A key-value store that tracks its changes and backs itself up to a Mnesia table on a BEAM. It
 * stands in for the registry of `erl_interface`, and restores the tables that C nodes wrote.
 *
 * ```ts
 * import { Registry } from "@beamlet/node/registry";
 *
 * const registry = new Registry();
 * registry.set("visits", 1);
 * console.log(registry.stat("visits")?.dirty); // true, until it is dumped
 * ```
 *
 * @module
 */

import "../platform/supported.ts";

export { BackupError } from "./error.ts";
export { Registry } from "./registry.ts";
export type {
  BackupTable,
  DumpOptions,
  DumpResult,
  EntryStats,
  EntryType,
  EntryValue,
  RegistryOptions,
  RegistryStats,
} from "./types.ts";
