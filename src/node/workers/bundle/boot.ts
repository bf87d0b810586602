// The first thing that a bundled program's worker or child process runs. It chooses the copy of Beamlet
// that the isolate runs on. The user's module may bring one, whose atoms and tuples are of other
// classes than those of the program's copy, so that module is imported first, and its copy is taken.

import process from "node:process";
import {
  type Exports,
  incompleteCopy,
  type Loader,
  LOADERS,
  MODULE_LOADED,
  ownModule,
} from "../../../base/own_modules.ts";

/** This module, as a worker loads it. */
export const BOOT: string = ownModule("beamlet:boot", import.meta.url, () => import("./boot.ts"));

/** What an isolate is started for. */
export interface Start {
  /** The name of the module of Beamlet's that it runs. */
  readonly main: string;
  /** The URL of the user's module that it will import, if any. */
  readonly module: string | undefined;
  /** The version of the Beamlet that starts it. */
  readonly version: string;
  /** The event by which a copy of `src/term` says that it has loaded. This module must not load one. */
  readonly termsLoaded: string;
}

/** Loads `main`, and gives its exports. `loaders` are for the modules of the program's copy. */
export async function boot(start: Start, loaders: Record<string, Loader>): Promise<Exports> {
  const { main, module, version, termsLoaded } = start;
  const brought = new Map<string, Loader>();
  let hasTerms = false;
  // What a listener throws ends the loading of the copy that emits.
  process.on(MODULE_LOADED, (name: string, load: Loader, other: string) => {
    brought.set(name, other === version ? load : refuseVersion(other, version));
  });
  process.on(termsLoaded, () => {
    if (hasTerms) {
      const advice = `import one copy of "@beamlet/node", at the top of the group's module`;
      throw new Error(`A second copy of Beamlet cannot load in a group: ${advice}`);
    }
    hasTerms = true;
  });
  if (module !== undefined) {
    const loading = import(module).then((exports) => {
      if (hasTerms && !brought.has(main)) throw incompleteCopy(main);
      return exports;
    });
    // The agent imports the module again, and reports its failure as in any other program.
    await loading.catch(() => {});
    if (brought.has(main)) return await brought.get(main)!();
    LOADERS.set(module, () => loading);
    hasTerms = false;
  }
  for (const [name, load] of Object.entries(loaders)) LOADERS.set(name, load);
  return await loaders[main]();
}

function refuseVersion(other: string, version: string): never {
  throw new Error(`The module has Beamlet ${other}, and the program ${version}: bundle both again`);
}
