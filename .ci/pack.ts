// Makes the npm tarball in the current folder: `deno pack`, with any arguments, and then a manifest
// in which `@opentelemetry/api` is an optional peer. `deno pack` can only make it a dependency.

import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";

const PEER = "@opentelemetry/api";

const run = (program: string, ...args: string[]): unknown =>
  execFileSync(program, args, { stdio: "inherit" });

const folder = mkdtempSync(join(tmpdir(), "beamlet-"));
try {
  const [packed, file] = [join(folder, "packed.tgz"), join(folder, "package", "package.json")];
  run(process.execPath, "pack", "--output", packed, ...process.argv.slice(2));
  run("tar", "xzf", packed, "-C", folder);
  const manifest = JSON.parse(readFileSync(file, "utf8"));
  const { [PEER]: range, ...dependencies } = manifest.dependencies;
  const peers = {
    peerDependencies: { [PEER]: range },
    peerDependenciesMeta: { [PEER]: { optional: true } },
  };
  writeFileSync(file, JSON.stringify({ ...manifest, dependencies, ...peers }, null, 2));
  const tarball = `beamlet-node-${manifest.version}.tgz`;
  run("tar", "czf", tarball, "-C", folder, "package");
  console.log(tarball);
} finally {
  rmSync(folder, { recursive: true });
}
