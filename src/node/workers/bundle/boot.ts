// The first thing that a bundled program's worker or child process runs. It chooses the copy of Beamlet
// that the isolate runs on. The user's module may bring one, whose atoms and tuples are of other
// classes than those of the program's copy, so that module is imported first, and its copy is taken.
// Nothing here may import `term`, which would count as a copy.

import { existsSync } from "node:fs";
import process from "node:process";
import { COPY_LOADS, type Notice } from "../../../base/copies.ts";
import {
  type Exports,
  incompleteCopy,
  type Loader,
  LOADERS,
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
}

/** Loads `main`, and gives its exports. `loaders` are for the modules of the program's copy. */
export async function boot(start: Start, loaders: Record<string, Loader>): Promise<Exports> {
  const { main, module, version } = start;
  const parts = new Map<string, Loader | undefined>();
  process.on(COPY_LOADS, (notice: Notice) => {
    if (notice.version !== version) {
      const versions = `The module has Beamlet ${notice.version}, and the program ${version}`;
      notice.refusal = new Error(`${versions}: bundle both again`);
    } else if (parts.has(notice.part)) {
      const advice = `import one copy of "@beamlet/node", at the top of the group's module`;
      notice.refusal = new Error(`A second copy of Beamlet cannot load in a group: ${advice}`);
    } else parts.set(notice.part, notice.load);
  });
  if (module !== undefined) {
    const loading = import(module).then((exports) => {
      if (parts.size > 0 && !parts.has(main)) throw incompleteCopy(main);
      return exports;
    }, (error) => {
      throw isMissing(module, error) ? notBundled(module) : error;
    });
    // The agent imports the module again, and reports its failure as in any other program.
    await loading.catch(() => {});
    const brought = parts.get(main);
    if (brought) return await brought();
    LOADERS.set(module, () => loading);
    parts.clear();
  }
  for (const [name, load] of Object.entries(loaders)) LOADERS.set(name, load);
  return await loaders[main]();
}

function isMissing(url: string, error: { code?: unknown } | undefined): boolean {
  const isFile = url.startsWith("file:");
  return isFile && error?.code === "ERR_MODULE_NOT_FOUND" && !existsSync(new URL(url));
}

function notBundled(url: string): Error {
  return new Error(`There is no ${url}: bundle the module, and give the URL of that bundle`);
}
