import assert from "node:assert/strict";
import { dirname } from "node:path";
import { findProgram } from "../support/programs.ts";
import { run, temporaryFolder } from "../support/run.ts";
import { examplePath } from "./helpers.ts";

Deno.test("a Mix project calls TypeScript through a supervised pool", async () => {
  using build = temporaryFolder();
  const output = await run(findProgram("mix", "elixir"), ["run", "demo.exs"], {
    cwd: examplePath("mix_pool"),
    env: {
      MIX_BUILD_PATH: `${build.path}/build`,
      MIX_HOME: `${build.path}/home`,
      LC_ALL: "C.UTF-8",
      PATH: `${dirname(Deno.execPath())}:${Deno.env.get("PATH")}`,
    },
    signal: AbortSignal.timeout(90_000),
  });
  assert.match(output, /^words: \["今日", "は", "晴れ", "です"\]$/m);
  assert.match(output, /^200 prices up to \$200,000\.00, from 4 instances$/m);
  assert.match(output, /^RangeError: Invalid currency code ?: dollars$/m);
  assert.match(output, /^after a kill: 4 instances, 1 of them new$/m);
});
