// Installs Node.js and Bun from npm, once each. As a program it prints the path of the executable:
// `install.ts RUNTIME`.

import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { homedir } from "node:os";
import { arch, env, platform } from "node:process";
import { run } from "../support/run.ts";

const CACHE = `${env.XDG_CACHE_HOME || `${homedir()}/.cache`}/beamlet`;

// The packages `node` and `bun` get their executables from these by install scripts, which npm may
// be set not to run.
const NODE = `node${platform === "darwin" && arch === "arm64" ? "-bin" : ""}-${platform}-${arch}`;
const BUN = `@oven/bun-${platform}-${arch === "arm64" ? "aarch64" : arch}`;
const RUNTIMES: Record<string, [program: string, name: string, version: string]> = {
  node22: ["node", NODE, "22.23.3"],
  node24: ["node", NODE, "24.21.0"],
  bun: ["bun", BUN, "1.5.0"],
};

/** The executable of `node22`, `node24` or `bun`. */
export async function installRuntime(runtime: string): Promise<string> {
  if (!Object.hasOwn(RUNTIMES, runtime)) {
    throw new Error(`There is no runtime "${runtime}". There are: ${Object.keys(RUNTIMES)}`);
  }
  const [program, name, version] = RUNTIMES[runtime];
  const folder = `${CACHE}/${program}-${version}`;
  const executable = `${folder}/bin/${program}`;
  if (existsSync(executable)) return executable;
  console.error(`Installing ${name}@${version} in ${folder}`);
  mkdirSync(CACHE, { recursive: true });
  // An install that is cut short must not pass for a whole one.
  const prefix = mkdtempSync(`${folder}-`);
  try {
    await run("npm", ["install", "--ignore-scripts", "--prefix", prefix, `${name}@${version}`]);
    rmSync(folder, { recursive: true, force: true });
    renameSync(`${prefix}/node_modules/${name}`, folder);
  } finally {
    rmSync(prefix, { recursive: true });
  }
  return executable;
}

if (import.meta.main) console.log(await installRuntime(Deno.args[0]));
