// Unpacks the package's tarball into a folder, and puts the tests beside its source as JavaScript that
// Node.js 22 can run. The package's own files stay as a user gets them. Usage: build.ts FOLDER

import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { stop, transform } from "npm:esbuild@0.28";
import { ROOT, run } from "../support/run.ts";

/** Fills `cwd` with the package, and with `files` of the checkout, each after its `prelude`. */
export async function build(
  cwd: string,
  files: string[],
  prelude = (_file: string): string => "",
): Promise<void> {
  const pack = ["run", "-A", `${ROOT}.ci/pack.ts`, "--config", `${ROOT}deno.json`];
  const tarball = (await run(Deno.execPath(), pack, { cwd })).trim();
  await run("tar", ["xzf", tarball, "--strip-components=1"], { cwd });
  await Promise.all(files.map(async (file) => {
    const source = readFileSync(ROOT + file, "utf8").replace(/([/}][\w-]*)\.ts(?=["`])/g, "$1.js")
      .replaceAll("\\.ts", "\\.js")
      .replace(/from "npm:([\w-]+)@[^"]*"/g, 'from "$1"');
    const { code } = await transform(prelude(file) + source, { loader: "ts", target: "node22" });
    mkdirSync(dirname(join(cwd, file)), { recursive: true });
    writeFileSync(join(cwd, file.replace(/ts$/, "js")), code);
  }));
  await stop();
}

function importOfGlobals(file: string): string {
  if (file.startsWith("tests/runtimes/")) return "";
  const globals = relative(dirname(file), "tests/runtimes/globals.js");
  return `import { AsyncDisposableStack, Deno } from "./${globals}";`;
}

if (import.meta.main) {
  const [folder] = Deno.args;
  const isSource = (path: string): boolean => path.endsWith(".ts");
  const tests = readdirSync(`${ROOT}tests`, { recursive: true, encoding: "utf8" });
  await build(folder, tests.filter(isSource).map((file) => `tests/${file}`), importOfGlobals);
  cpSync(`${ROOT}tests`, `${folder}/tests`, { recursive: true, filter: (path) => !isSource(path) });
  cpSync(`${ROOT}deno.json`, `${folder}/deno.json`);
}
