// Bundles a program and its groups' modules into a folder with nothing else, and calls them from a BEAM.
// It runs them on Deno, or on the executables of Node.js and Bun that are named after `--`.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
// Deno fetches it, for esbuild to find.
import "npm:@opentelemetry/api@^1.9.0";
import { build, stop } from "npm:esbuild@0.28";
import { startBeam } from "../support/beam.ts";
import { startEpmd } from "../support/epmd.ts";
import { ROOT, run, temporaryFolder } from "../support/run.ts";
import { launcher } from "./launcher.ts";

const SOURCE = `${ROOT}tests/bundle/program`;
const { exports, version } = JSON.parse(readFileSync(`${ROOT}deno.json`, "utf8"));
const sourcesOf = (names) => names.map((name) => `${SOURCE}/${name}.ts`);

/** With `external`, Beamlet stays outside the bundles. */
async function esbuild(outdir, names, { external = false, ...options } = {}) {
  const setup = ({ onResolve }) => {
    onResolve({ filter: /^@beamlet\/node/ }, ({ path }) => {
      const url = new URL(`../../${exports[path.replace("@beamlet/node", ".")]}`, import.meta.url);
      return external ? { path: url.href, external } : { path: fileURLToPath(url) };
    });
    onResolve(
      { filter: /^npm:/ },
      ({ path }) => ({ path: fileURLToPath(import.meta.resolve(path)) }),
    );
  };
  await build({
    entryPoints: sourcesOf(names),
    outdir,
    bundle: true,
    format: "esm",
    platform: "node",
    external: ["./outside.js"],
    plugins: [{ name: "as installed", setup }],
    logLevel: "error",
    ...options,
  }).finally(stop);
}

const denoBundle = (outdir, names, ...flags) =>
  run(Deno.execPath(), [
    ...["bundle", "--quiet", "--outdir", outdir, "--external=./outside.js", ...flags],
    ...sourcesOf(names),
  ], { cwd: ROOT });

const [PLAIN, FULL] = ["[a]", "[{same,true,true}]"];
const withSpan = (list, kind) => list.replace(/]$/, `,<<"${kind}MODULE/work">>]`);
const lacks = (subpath) => new RegExp(`add import \\\\+"@beamlet/node${subpath}\\\\+";`);

async function useEveryPart(t, program) {
  await t.step("answers in both placements, with the user's frames", async () => {
    const frame = /RangeError[^{]*{js,call,\[<<"[\w.]*fail">>\],\[{file,"[^"]*main\.js"/;
    assert.match(await program.call("main", "fail"), frame);
    assert.match(await program.call("main", "fail", "", "_inline"), frame);
  });

  await t.step("runs modules with Beamlet and without", async () => {
    await program.serves("plain.js", "group", PLAIN);
    await program.serves("full.js", "pool", FULL);
    await program.serves("full.js", "process", FULL);
  });

  await t.step("says what is wrong with a module", async () => {
    await program.refuses("older.js", "group", /has Beamlet 0\.0\.1, and the program /);
    await program.refuses("plain.ts", "group", /There is no .*plain\.ts: bundle the module/);
    await program.refuses("terms.js", "process", lacks(""));
    for (const place of ["group", "pool", "process"]) {
      await program.refuses("main.js?again", place, /it is the whole program/);
    }
    const { module } = await program.serve("late.js", "group");
    assert.match(await program.call(module, "work"), /A second copy of Beamlet cannot load/);
  });

  await t.step("passes tracing on", async () => {
    await program.call("main", "trace");
    await program.serves("plain.js", "process", withSpan(PLAIN, "run "));
    await program.serves("traced.js", "group", withSpan(FULL, ""));
    await program.refuses("full.js", "group", lacks("/otel"));
  });
}

Deno.test("a bundled program", async (t) => {
  await using epmd = await startEpmd();
  await using beam = await startBeam({ epmdPort: epmd.port });
  const runtimes = Deno.args.length > 0 ? Deno.args : [Deno.execPath()];
  const { start, fail } = launcher(beam, epmd.port);

  await t.step("from deno bundle", async (t) => {
    using folder = temporaryFolder();
    await denoBundle(folder.path, ["main", "plain", "full", "traced", "terms", "late"]);
    const full = readFileSync(`${folder.path}/full.js`, "utf8");
    writeFileSync(`${folder.path}/older.js`, full.replace(`"${version}"`, `"0.0.1"`));
    for (const runtime of runtimes) {
      await t.step(`on ${runtime}`, async (t) => {
        await using program = await start(runtime, folder.path, ["--allow-read=.", "--allow-run"]);
        await useEveryPart(t, program);
      });
    }
    const flag = `--allow-read=${folder.path}/`;
    await fail(folder.path, [], new RegExp(`Cannot start a worker for connections.*${flag}`));
  });

  await t.step("from esbuild, minified", async () => {
    using folder = temporaryFolder();
    const js = `#!/usr/bin/env node
import { createRequire } from "node:module"
const require = createRequire(import.meta.url)`;
    await esbuild(folder.path, ["main", "plain", "full"], { minify: true, banner: { js } });
    for (const runtime of runtimes) {
      await using program = await start(runtime, folder.path, ["--allow-read=."]);
      await program.serves("full.js", "group", FULL);
      await program.serves("plain.js", "pool", PLAIN);
    }
  });

  // The steps below run on Deno only.
  if (Deno.args.length > 0) return;

  await t.step("that leaves Beamlet outside", async () => {
    using folder = temporaryFolder();
    await esbuild(folder.path, ["main", "full"], { external: true });
    await using program = await start(Deno.execPath(), folder.path, ["--allow-read"]);
    await program.serves("full.js", "group", FULL);
  });

  await t.step("of another form says so", async () => {
    using folder = temporaryFolder();
    await esbuild(folder.path, ["main"], { splitting: true });
    await fail(folder.path, ["--allow-read=."], /with no code splitting/);
  });
});
