// Runs the bundle of program/main.ts. Whenever it ends, each of its top levels must have run once.

import assert from "node:assert/strict";
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { COOKIE } from "../support/beam.ts";
import { Output } from "../support/output.ts";
import { run } from "../support/run.ts";

const runsIn = (folder) => readFileSync(`${folder}/runs.txt`, "utf8").trim().split("\n");

function assertRanOnce(folder) {
  const own = runsIn(folder).filter((line) => line !== "module");
  assert.deepEqual(own.sort(), ["first", "lazy too", "main", "outside"]);
}

/** Starts programs for `beam` to call. Their `flags` are for Deno. */
export function launcher(beam, epmdPort) {
  let programs = 0;

  function prepare(runtime, folder, flags) {
    copyFileSync(new URL("./program/outside.js", import.meta.url), `${folder}/outside.js`);
    const isDeno = runtime === Deno.execPath();
    if (!isDeno) writeFileSync(`${folder}/package.json`, `{ "type": "module" }`);
    writeFileSync(`${folder}/runs.txt`, "");
    const name = `bundle${++programs}`;
    const own = isDeno ? ["run", "--allow-net", "--allow-write=runs.txt", ...flags] : [];
    const args = [...own, "main.js", name, COOKIE, String(epmdPort)];
    return { name, args, options: { cwd: folder, env: { NO_COLOR: "1" } } };
  }

  /** Expects Deno to fail at the start. */
  async function fail(folder, flags, why) {
    const { args, options } = prepare(Deno.execPath(), folder, flags);
    await assert.rejects(run(Deno.execPath(), args, options), why);
    assertRanOnce(folder);
  }

  async function start(runtime, folder, flags) {
    const { name, args, options } = prepare(runtime, folder, flags);
    const child = new Deno.Command(runtime, { ...options, args, stdin: "piped", stdout: "piped" })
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
    return {
      call,
      serve,
      /** Expects a module to load once and to answer `expected`, and its error to name its file. */
      async serves(file, place, expected) {
        const before = runsIn(folder).length;
        const { module, result } = await serve(file, place);
        assert.equal(result, `<<"ok">>`, `${file} in a ${place} on ${runtime}: ${result}`);
        assert.equal(await call(module, "work", "a"), expected.replace("MODULE", module));
        const frame = `{js,call,[^{]*{file,"${folder}/${file}"}`;
        assert.match(await call(module, "fail"), new RegExp(`RangeError[^{]*${frame}`));
        assert.deepEqual(runsIn(folder).slice(before), ["module"]);
      },
      refuses: async (file, place, why) => assert.match((await serve(file, place)).result, why),
      async [Symbol.asyncDispose]() {
        await child.stdin.close();
        assert.equal((await child.status).code, 0);
        await output.ended;
        assertRanOnce(folder);
      },
    };
  }

  return { start, fail };
}
