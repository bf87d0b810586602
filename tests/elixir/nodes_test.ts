// Runs ExUnit tests of the Mix package against nodes that `beamlet serve` runs.

import assert from "node:assert/strict";
import { dirname } from "node:path";
import { startCli } from "../cli/helpers.ts";
import { startCollector } from "../otel/collector.ts";
import { COOKIE } from "../support/beam.ts";
import { startEpmd } from "../support/epmd.ts";
import { findProgram } from "../support/programs.ts";
import { ROOT, run, temporaryFolder } from "../support/run.ts";

const SHARED = [
  "test/beamlet_test.exs",
  "test/beamlet/data_test.exs",
  `${ROOT}tests/elixir/tracing_test.exs`,
];

Deno.test("the Elixir package on nodes", async (t) => {
  using build = temporaryFolder();
  await using epmd = await startEpmd();
  await using collector = startCollector();
  const cluster = { ERL_EPMD_PORT: String(epmd.port), RELEASE_COOKIE: COOKIE };
  let runs = 0;

  async function mixTest(files, more = {}) {
    const name = `-name test${runs++}@127.0.0.1 -setcookie ${COOKIE} -start_epmd false`;
    const env = {
      MIX_ENV: "test",
      MIX_BUILD_ROOT: build.path,
      PATH: `${dirname(Deno.execPath())}:${Deno.env.get("PATH")}`,
      ELIXIR_ERL_OPTIONS: `${name} -kernel inet_dist_use_interface {127,0,0,1}`,
      ...cluster,
      ...more,
    };
    const options = { cwd: `${ROOT}src/port/beamlet`, env };
    const output = await run(findProgram("mix", "elixir"), ["test", ...files], options);
    assert.match(output, /[1-9]\d* tests, 0 failures/);
  }

  for (const isolation of ["group", "process"]) {
    await t.step(
      `has the same data, errors, streams, logs and traces in a ${isolation}`,
      async () => {
        const name = `${isolation}@127.0.0.1`;
        const flags = ["--name", name, "--workers", "1", "--isolation", isolation, "--allow-eval"];
        const env = { ...cluster, ...collector.env, OTEL_DENO: "true" };
        await using server = startCli(["serve", `${ROOT}tests/elixir/js`, ...flags], env);
        await server.stdout.waitFor(`nodes: [:"${name}"]`);
        await mixTest(SHARED, { BEAMLET_NODE: name, ...collector.env });
      },
    );
  }

  await t.step(
    "fails over, heals and reloads",
    () => mixTest([`${ROOT}tests/elixir/nodes_test.exs`]),
  );
});
