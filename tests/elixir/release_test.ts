// Ships an umbrella that takes the package from git, and runs it where nothing of the build is left.

import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { dirname } from "node:path";
import { run, temporaryFolder } from "../support/run.ts";
import { mixFile, mixIn, repositoryAt, serveRegistry, writeFiles } from "./project.ts";

const PACKAGES = [
  ["inner", `module.exports = "packed";`, {}],
  ["outer", `module.exports = require("inner");`, { inner: "1.0.0" }],
];

const wordFrom = (name) =>
  `import text from "${name}";
  import { instancePid } from "@beamlet/node/port";
  export const word = (): string => instancePid() && text;`;

const CHECK = `defmodule Check do
  def pool(path) do
    Process.flag(:trap_exit, true)
    case Beamlet.start_link(path: path, pool_size: 1, timeout: 60_000, start_timeout: 60_000) do
      {:ok, pool} -> Beamlet.call!(pool, "m", :word)
      {:error, error} -> error.message
    end
  end

  def alone(folder) do
    path = Application.app_dir(:web, folder)
    {:ok, js} = :deno.start(path: path, start_timeout: 60_000, call_timeout: 60_000)
    :deno.call(js, :m, :word, [])
  end

  def all, do: Enum.join([pool("assets"), pool("scripts"), pool("flat/js"), alone("priv/js")], " ")
end`;

const ALL = /packed packed installed packed/;

function umbrella(repository) {
  const from = (app) => `:${app}, git: "${repository}", subdir: "src/port/${app}"`;
  const child = `build_path: "../../_build", deps_path: "../../deps", lockfile: "../../mix.lock"`;
  const releases = `releases: [
    plain: [applications: [web: :permanent], include_erts: false],
    packed: [applications: [web: :permanent], steps: [:assemble, &Beamlet.Release.pack/1],
      include_erts: false, beamlet: [path: ["assets", "scripts", "flat/js", {:web, "priv/js"}]]]]`;
  const deps = `deps: [{${from("beamlet")}}, {${from("deno")}, override: true}]`;
  return {
    "mix.exs": mixFile("Umbrella", `apps_path: "apps", ${releases}`),
    "apps/web/mix.exs": mixFile("Web", `app: :web, ${child}, ${deps}`),
    "apps/web/lib/check.ex": CHECK,
    "apps/web/test/test_helper.exs": "ExUnit.start(timeout: :infinity)",
    "apps/web/test/js_test.exs": `defmodule JsTest do
      use ExUnit.Case
      test "calls", do: assert Check.pool("flat/js") == "installed"
    end`,
    "apps/web/assets/m.ts": wordFrom("npm:outer@1"),
    "apps/web/assets/browser.js": `import "phoenix"; import "./app.css";`,
    "apps/web/flat/package.json": `{ "dependencies": { "local": "1.0.0" } }`,
    "apps/web/flat/node_modules/local/package.json": `{ "name": "local", "version": "1.0.0" }`,
    "apps/web/flat/node_modules/local/index.js": `module.exports = "installed";`,
    "apps/web/flat/js/m.ts": wordFrom("local"),
    "scripts/deno.jsonc": `{ // The checkout is not in the release.
      "imports": { "alias": "npm:outer@1", "@beamlet/node/port": "../deps/deno/src/port/mod.ts", } }`,
    "scripts/m.ts": wordFrom("alias"),
    "apps/web/priv/js/m.ts": wordFrom("npm:outer@1"),
    "apps/web/priv/own/deno.json": "{}",
    "apps/web/priv/own/m.ts": `export { default as word } from "./word.ts";`,
    "apps/web/priv/own/word.ts": `export default (): string => "own";`,
  };
}

function snapshot(folder) {
  return readdirSync(folder, { recursive: true }).sort()
    .map((name) => `${name} ${Deno.lstatSync(`${folder}/${name}`).mtime.getTime()}`);
}

Deno.test("shipping", async (t) => {
  using folder = temporaryFolder();
  const [build, project] = [`${folder.path}/build`, `${folder.path}/build/project`];
  await repositoryAt(`${build}/beamlet`);
  writeFiles(project, umbrella(`${build}/beamlet`));

  {
    await using registry = await serveRegistry(`${build}/registry`, PACKAGES);
    const env = { NPM_CONFIG_REGISTRY: registry.url, DENO_DIR: `${build}/cache`, MIX_ENV: "test" };
    const mix = mixIn(project, env);
    await t.step("an umbrella finds its modules under mix run and mix test", async () => {
      await mix("deps.get");
      assert.match(await mix("run", "-e", "IO.puts(Check.all())"), ALL);
      assert.match(await mix("test"), /1 test, 0 failures/);
    });
    await mix("release", "plain", "--path", `${folder.path}/plain`);
    await mix("release", "packed");
  }

  const moved = `${folder.path}/moved`;
  // Links become copies, as in the step :tar, which takes long to compress Deno.
  await run("cp", ["-RL", `${project}/_build/test/rel/packed`, moved]);
  Deno.removeSync(build, { recursive: true });

  const PATH = `${dirname(Deno.execPath())}:${Deno.env.get("PATH")}`;
  const evaluate = (script, code) =>
    run(script, ["eval", `IO.puts(${code})`], { cwd: "/", clearEnv: true, env: { PATH } });

  await t.step(
    "a packed release runs moved, offline, with no HOME, and writes nothing",
    async () => {
      const before = snapshot(moved);
      const code = `[Check.all(), " ", :deno_files.executable(~c"deno")]`;
      const output = await evaluate(`${moved}/bin/packed`, code);
      assert.match(output, ALL);
      assert.ok(output.includes(`${moved}/lib/deno-0.1.0/priv/bin/deno`), output);
      assert.deepEqual(snapshot(moved), before);
    },
  );

  await t.step("a plain release runs what is in priv, and says how to pack the rest", async () => {
    const before = snapshot(`${folder.path}/plain`);
    const code = `[Check.alone("priv/own"), " ", Check.pool("assets")]`;
    const output = await evaluate(`${folder.path}/plain/bin/plain`, code);
    assert.match(output, /own .*&Beamlet\.Release\.pack\/1\], beamlet: \[path: "assets"\]/);
    assert.deepEqual(snapshot(`${folder.path}/plain`), before);
  });
});
