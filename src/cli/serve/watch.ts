// Notices edits to source files. It polls, since a recursive watch cannot leave out
// node_modules, and a watch of one file is lost when an editor saves by renaming.

import { readdir, readFile, stat } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { setTimeout as pause } from "node:timers/promises";

const PERIOD = 200;
const SOURCE = /\.([cm]?[jt]sx?|jsonc?|wasm)$/;
const SKIPPED = /^(\..*|node_modules|_build|deps)$/;
// To take a comment for an import only watches one more file.
const RELATIVE_IMPORT = /\b(?:from|import|require)[\s(]*["'](\.\.?\/[^"'\n]+)["']/g;

type Snapshot = Map<string, { stamp: string; imports: string[] }>;

async function visit(path: string, before: Snapshot, now: Snapshot): Promise<void> {
  if (now.has(path)) return;
  try {
    const info = await stat(path);
    if (info.isDirectory()) {
      for (const entry of await readdir(path, { withFileTypes: true })) {
        const { name } = entry;
        if (SKIPPED.test(name) || !(entry.isDirectory() || SOURCE.test(name))) continue;
        await visit(join(path, name), before, now);
      }
    }
    if (!info.isFile()) return;
    const stamp = [info.mtimeMs, info.ctimeMs, info.size, info.ino].join();
    const known = before.get(path);
    const imports = known?.stamp === stamp ? known.imports : await importsOf(path);
    now.set(path, { stamp, imports });
    for (const file of imports) await visit(file, before, now);
  } catch {
    // What has gone or cannot be read is left out, and its return is then a change.
  }
}

async function importsOf(path: string): Promise<string[]> {
  return [...(await readFile(path, "utf8")).matchAll(RELATIVE_IMPORT)]
    .filter(([, specifier]) => SOURCE.test(specifier) && !specifier.includes("/node_modules/"))
    .map(([, specifier]) => resolve(dirname(path), specifier));
}

async function snapshot(root: string, before: Snapshot): Promise<Snapshot> {
  const now: Snapshot = new Map();
  await visit(root, before, now);
  return now;
}

/**
 * Reads the state of a file, or of the sources in a folder, and of what they import by a relative
 * path. The result yields after each change since, until `signal` aborts.
 */
export async function watchSources(
  root: string,
  signal: AbortSignal,
): Promise<AsyncIterable<void>> {
  let before = await snapshot(root, new Map());
  return (async function* (): AsyncGenerator<void> {
    while (await pause(PERIOD, true, { signal }).catch(() => false)) {
      const now = await snapshot(root, before);
      const isSame = now.size === before.size &&
        [...now].every(([path, { stamp }]) => before.get(path)?.stamp === stamp);
      before = now;
      if (!isSame && !signal.aborted) yield;
    }
  })();
}
