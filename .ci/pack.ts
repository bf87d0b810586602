// Makes the npm tarball of the working tree, in the current folder: `deno pack`, with any arguments,
// and then what that cannot write: the command, the least runtimes, and an optional peer.

import { execFileSync } from "node:child_process";
import { chmodSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { LEAST } from "../src/platform/runtime.ts";

const PEER = "@opentelemetry/api";

const run = (program: string, ...args: string[]): unknown =>
  execFileSync(program, args, { stdio: "inherit" });

const folder = mkdtempSync(join(tmpdir(), "beamlet-"));
try {
  const packed = join(folder, "packed.tgz");
  // An earlier tarball would make the tree dirty. Deno warns of each module that exports no API.
  const flags = new Set(["--allow-dirty", "--quiet", ...process.argv.slice(2)]);
  run(process.execPath, "pack", "--output", packed, ...flags);
  run("tar", "xzf", packed, "-C", folder);
  const file = join(folder, "package", "package.json");
  const manifest = JSON.parse(readFileSync(file, "utf8"));
  const { [PEER]: range, ...dependencies } = manifest.dependencies;
  const command = manifest.exports["./cli"].default;
  const more = {
    bin: { beamlet: command },
    engines: {
      node: `^${LEAST.node22} || >=${LEAST.node}`,
      bun: `>=${LEAST.bun}`,
      deno: `>=${LEAST.deno}`,
    },
    dependencies,
    peerDependencies: { [PEER]: range },
    peerDependenciesMeta: { [PEER]: { optional: true } },
  };
  writeFileSync(file, JSON.stringify({ ...manifest, ...more }, null, 2));

  // The source map goes, since the first line would put it off by one.
  const program = join(folder, "package", command);
  const code = readFileSync(program, "utf8").replace(/^\/\/# sourceMappingURL=.*/m, "");
  writeFileSync(program, `#!/usr/bin/env node\n${code}`);
  chmodSync(program, 0o755);

  const tarball = `beamlet-node-${manifest.version}.tgz`;
  run("tar", "czf", tarball, "-C", folder, "package");
  console.log(tarball);
} finally {
  rmSync(folder, { recursive: true });
}
