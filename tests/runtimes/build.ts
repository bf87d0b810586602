// Unpacks the package's tarball into a folder, and puts the tests beside its source as JavaScript that
// Node.js 22 can run. The package's own files stay as a user gets them. Usage: build.ts FOLDER

import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { stop, transform } from "npm:esbuild@0.28";
import { ROOT, run } from "../support/run.ts";

const [folder] = Deno.args;
const tarball = join(folder, "package.tgz");
await run(Deno.execPath(), ["pack", "--allow-dirty", "--output", tarball], { cwd: ROOT });
await run("tar", ["xzf", tarball, "--strip-components=1"], { cwd: folder });
const tests = join(folder, "tests");
cpSync(`${ROOT}tests`, tests, { recursive: true, filter: (path) => !path.endsWith(".ts") });

for (const file of readdirSync(`${ROOT}tests`, { recursive: true, encoding: "utf8" })) {
  if (!file.endsWith(".ts")) continue;
  const source = readFileSync(`${ROOT}tests/${file}`, "utf8")
    .replace(/(\/[\w-]+|\})\.ts(?=["`])/g, "$1.js")
    .replaceAll("\\.ts", "\\.js")
    .replace(/from "npm:([\w-]+)@[^"]*"/g, 'from "$1"');
  const globals = `./${relative(dirname(file), "runtimes/globals.js")}`;
  const prelude = file.startsWith("runtimes/")
    ? ""
    : `import { AsyncDisposableStack, Deno } from "${globals}";`;
  const { code } = await transform(prelude + source, { loader: "ts", target: "node22" });
  mkdirSync(dirname(join(tests, file)), { recursive: true });
  writeFileSync(join(tests, file.replace(/ts$/, "js")), code);
}
await stop();
