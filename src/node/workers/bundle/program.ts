// The script from which a bundled program starts a worker or a child process. The bundle itself would
// not do, since the user's top level would run again.

import { readFileSync } from "node:fs";
import { VERSION } from "../../../base/copies.ts";
import { BUNDLE } from "../../../base/own_modules.ts";
import { BOOT, type Start } from "./boot.ts";
import { type Extract, extract, IMPORT } from "./extract.ts";

// It is kept, since a deployment may replace the file while the program runs.
let extracted: Extract | undefined;
// A script has no resolver of its own, and a child's script starts a worker too.
const resolved: Record<string, string> = {};

/** A script that loads Beamlet's module `main`, for an isolate that will import the user's `module`. */
export function scriptOf(main: string, module: string | undefined): string {
  if (BUNDLE!.startsWith("file:")) {
    const resolve = (specifier: string): string =>
      resolved[specifier] = import.meta.resolve(specifier);
    extracted ??= extract(readFileSync(new URL(BUNDLE!), "utf8"), resolve);
  }
  if (!extracted?.loaders.has(main)) {
    const form = "a local file from deno bundle or esbuild --format=esm, with no code splitting";
    const advice = `Leave @beamlet/node out of it, or use connections: "inline" and no groups`;
    throw new Error(`Beamlet starts workers only from a bundle that is ${form}. ${advice}`);
  }
  const { declarations, loaders } = extracted;
  const start: Start = { main, module, version: VERSION };
  const table = [...loaders].map(([name, load]) => `"${name}": ${load}`).join(", ");
  return `(async (${IMPORT}) => { "use strict";
${IMPORT}.meta = { url: ${JSON.stringify(BUNDLE)}, resolve: (name) => (${
    JSON.stringify(resolved)
  })[name] };
${declarations}
return (await (${loaders.get(BOOT)})()).boot(${JSON.stringify(start)}, { ${table} });
})`;
}

/**
 * The URL of a module with this code, in which `run` takes a script of `scriptOf`, and
 * resolves with the exports of `main`. As a module, a script would have a URL as long as itself.
 */
export function runnerOf(code: string): string {
  const run = `import { runInThisContext } from "node:vm";
const run = (script) => runInThisContext(script, { filename: "beamlet:bundle" })((url) => import(url));`;
  return `data:text/javascript,${encodeURIComponent(`${run}\n${code}`)}`;
}

/** Throws if `url` is the bundle that this program runs from. */
export function checkNotBundle(url: string): void {
  if (!BUNDLE || url.replace(/[?#].*/, "") !== BUNDLE.replace(/[?#].*/, "")) return;
  const advice = "bundle the module by itself, and give the URL of that bundle";
  throw new TypeError(`Cannot load ${url} again, since it is the whole program: ${advice}`);
}
