// Runs the ExUnit tests of the Mix package, whose modules are in js/.

import assert from "node:assert/strict";
import { dirname } from "node:path";
import { startCollector } from "../otel/collector.ts";
import { findProgram } from "../support/programs.ts";
import { ROOT, run, temporaryFolder } from "../support/run.ts";

Deno.test("the Elixir package", async (t) => {
  using build = temporaryFolder();
  await using collector = startCollector();
  const PATH = `${dirname(Deno.execPath())}:${Deno.env.get("PATH")}`;
  const env = { MIX_ENV: "test", MIX_BUILD_ROOT: build.path, PATH, ...collector.env };
  const mix = (...args) =>
    run(findProgram("mix", "elixir"), args, { cwd: `${ROOT}src/port/beamlet`, env });

  await t.step("is formatted", () => mix("format", "--check-formatted"));
  await t.step("compiles without a warning", () => mix("compile", "--warnings-as-errors"));
  await t.step("passes its tests", async () => {
    const files = ["test", `${ROOT}tests/elixir/tracing_test.exs`];
    assert.match(await mix("test", "--warnings-as-errors", ...files), /[1-9]\d* tests, 0 failures/);
  });
});
