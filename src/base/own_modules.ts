// Where Beamlet's own code is, for the workers and child processes that must load some of it. In a
// bundle, `import.meta.url` is the user's whole program, so there a module goes by a name.

import { announce } from "./copies.ts";

const isBundled = !/\/base\/own_modules\.[jt]s([?#]|$)/.test(import.meta.url);

/** The URL of the folder `src`, unless this copy of Beamlet is in a bundle. */
export const OWN_SOURCE: string | undefined = isBundled
  ? undefined
  : new URL("..", import.meta.url).href;

/** The URL of the bundle that this copy is in, if any. It is empty in a CommonJS bundle. */
export const BUNDLE: string | undefined = isBundled ? import.meta.url ?? "" : undefined;

/** Imports a module. */
export type Loader = () => Promise<Exports>;

/** What a module exports. */
export type Exports = Record<string, unknown>;

/** What `importModule` calls in place of `import`, by a module's name or URL. */
export const LOADERS: Map<string, Loader> = new Map();

const NAMES = new Map<string, string>();

/**
 * Declares the calling module to be one that another isolate loads, and gives the URL for that. Write
 * the arguments out, with `load` as an `import()` of the module itself: that makes esbuild put it and
 * its imports in lazy initialisers, which `node/workers/bundle` finds by the text of this call.
 */
export function ownModule(name: `beamlet:${string}`, url: string, load: Loader): string {
  LOADERS.set(name, load);
  NAMES.set(url, name);
  announce(name, load);
  return isBundled ? name : url;
}

/** Whether a URL is the name of one of Beamlet's modules in a bundle. */
export function isOwnName(url: string): boolean {
  return url.startsWith("beamlet:");
}

/** Whether `given`, from any copy of Beamlet, stands for the module that this copy knows as `url`. */
export function isSameModule(given: unknown, url: string): boolean {
  return given === url || (given !== undefined && given === NAMES.get(url));
}

/** Imports the module at a URL, which may be one that `ownModule` gave in any copy of Beamlet. */
export async function importModule(url: string): Promise<Exports> {
  const load = LOADERS.get(url);
  if (load) return await load();
  if (!isOwnName(url)) return await import(url);
  throw incompleteCopy(url);
}

/** The error for a user's module whose copy of Beamlet lacks the module with this name. */
export function incompleteCopy(name: string): Error {
  const line = `import "@beamlet/node${name === "beamlet:otel" ? "/otel" : ""}";`;
  return new Error(`The module has its own copy of only a part of Beamlet: add ${line} to it`);
}
