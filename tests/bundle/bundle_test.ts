// Bundles a program and its groups' modules into a folder with nothing else, and calls them from a BEAM.

import assert from "node:assert/strict";
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build, stop } from "npm:esbuild@0.28";
import { COOKIE, startBeam } from "../support/beam.ts";
import { startEpmd } from "../support/epmd.ts";
import { Output } from "../support/output.ts";
import { ROOT, run, temporaryFolder } from "../support/run.ts";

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

Deno.test("a bundled program", async (t) => {
  await using epmd = await startEpmd();
  await using beam = await startBeam({ epmdPort: epmd.port });
  let programs = 0;

  function commandIn(folder, flags) {
    copyFileSync(`${SOURCE}/outside.js`, `${folder}/outside.js`);
    const name = `bundle${++programs}`;
    const args = ["run", "--allow-net", "--allow-write=runs.txt", ...flags, "main.js"];
    args.push(name, COOKIE, String(epmd.port));
    const options = { args, cwd: folder, env: { NO_COLOR: "1" } };
    return { name, options };
  }

  async function start(folder, flags = ["--allow-read=.", "--allow-run"]) {
    const { name, options } = commandIn(folder, flags);
    const child = new Deno.Command(Deno.execPath(), { ...options, stdin: "piped", stdout: "piped" })
      .spawn();
    const output = new Output(child.stdout);
    await output.waitFor("ready", 60_000);
    const call = (module, fun, args = "", suffix = "") =>
      beam.eval(`rpc:call('${name}${suffix}@127.0.0.1', ${module}, ${fun}, [${args}]).`, {
        timeout: 60_000,
      });
    let modules = 0;
    const serve = async (file, place) => {
      const module = `m${++modules}`;
      const result = await call("main", "serve", `<<"${module}">>, <<"${file}">>, <<"${place}">>`);
      return { module, result };
    };
    const runs = () => readFileSync(`${folder}/runs.txt`, "utf8").trim().split("\n");
    return {
      call,
      serve,
      /** Expects a module to load once and to answer `expected`, and its error to name its line. */
      async serves(file, place, expected) {
        const before = runs().length;
        const { module, result } = await serve(file, place);
        assert.equal(result, `<<"ok">>`, `${file} in a ${place}`);
        assert.equal(await call(module, "work", "a"), expected.replace("MODULE", module));
        const frame = `{js,call,[^{]*{file,"${folder}/${file}"}`;
        assert.match(await call(module, "fail"), new RegExp(`RangeError[^{]*${frame}`));
        assert.deepEqual(runs().slice(before), ["module"]);
      },
      refuses: async (file, place, why) => assert.match((await serve(file, place)).result, why),
      async [Symbol.asyncDispose]() {
        await child.stdin.close();
        assert.equal((await child.status).code, 0);
        await output.ended;
        const own = runs().filter((line) => line !== "module");
        assert.deepEqual(own.sort(), ["first", "lazy too", "main", "outside"]);
      },
    };
  }

  const [PLAIN, FULL] = ["[a]", "[{same,true,true}]"];
  const withSpan = (list, kind) => list.replace(/]$/, `,<<"${kind}MODULE/work">>]`);

  await t.step("from deno bundle", async (t) => {
    using folder = temporaryFolder();
    await denoBundle(folder.path, ["main", "plain", "full", "traced", "terms", "late"]);
    await using program = await start(folder.path);

    await t.step("answers in both placements, with the user's frames", async () => {
      for (const suffix of ["", "_inline"]) {
        const failed = await program.call("main", "fail", "", suffix);
        assert.match(
          failed,
          /RangeError[^{]*{js,call,\[<<"[\w.]*fail">>\],\[{file,"[^"]*main\.js"/,
        );
      }
    });

    await t.step("runs modules with Beamlet and without", async () => {
      await program.serves("plain.js", "group", PLAIN);
      await program.serves("full.js", "pool", FULL);
      await program.serves("full.js", "process", FULL);
    });

    await t.step("says what is wrong with a module", async () => {
      const full = readFileSync(`${folder.path}/full.js`, "utf8");
      writeFileSync(`${folder.path}/older.js`, full.replace(`"${version}"`, `"0.0.1"`));
      await program.refuses("older.js", "group", /has Beamlet 0\.0\.1, and the program /);
      await program.refuses("plain.ts", "group", /There is no .*plain\.ts: bundle the module/);
      const { module } = await program.serve("late.js", "group");
      assert.match(await program.call(module, "work"), /A second copy of Beamlet cannot load/);
      await program.refuses("terms.js", "group", /add import \\+"@beamlet\/node\\+";/);
      await program.refuses("terms.js", "process", /add import \\+"@beamlet\/node\\+";/);
      for (const place of ["group", "pool", "process"]) {
        await program.refuses("main.js?again", place, /it is the whole program/);
      }
    });

    await t.step("passes tracing on", async () => {
      await program.call("main", "trace");
      await program.serves("plain.js", "process", withSpan(PLAIN, "run "));
      await program.serves("traced.js", "group", withSpan(FULL, ""));
      await program.refuses("full.js", "group", /add import \\"@beamlet\/node\/otel\\";/);
    });

    await t.step("names the flag that it lacks", async () => {
      using bare = temporaryFolder();
      copyFileSync(`${folder.path}/main.js`, `${bare.path}/main.js`);
      const { args, ...options } = commandIn(bare.path, []).options;
      const why = `Cannot start a worker for connections.*--allow-read=${bare.path}/`;
      await assert.rejects(run(Deno.execPath(), args, options), new RegExp(why));
    });
  });

  await t.step("from esbuild, minified", async () => {
    using folder = temporaryFolder();
    const js = `#!/usr/bin/env node
import { createRequire } from "node:module"
const require = createRequire(import.meta.url)`;
    const options = { minify: true, banner: { js } };
    await esbuild(folder.path, ["main", "plain", "full"], options);
    await using program = await start(folder.path);
    await program.serves("full.js", "group", FULL);
    await program.serves("plain.js", "pool", PLAIN);
  });

  await t.step("that leaves Beamlet outside", async () => {
    using folder = temporaryFolder();
    await esbuild(folder.path, ["main", "full"], { external: true });
    await using program = await start(folder.path, ["--allow-read"]);
    await program.serves("full.js", "group", FULL);
  });

  await t.step("of another form says so, and runs once", async () => {
    using folder = temporaryFolder();
    await esbuild(folder.path, ["main"], { splitting: true });
    const { args, ...options } = commandIn(folder.path, ["--allow-read=."]).options;
    await assert.rejects(run(Deno.execPath(), args, options), /with no code splitting/);
    const runs = readFileSync(`${folder.path}/runs.txt`, "utf8");
    assert.equal(runs, "first\noutside\nlazy too\nmain\n");
  });
});
