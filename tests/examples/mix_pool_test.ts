import assert from "node:assert/strict";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { findProgram } from "../support/programs.ts";

Deno.test("a Mix project calls TypeScript through a supervised pool", async () => {
  const cwd = fileURLToPath(new URL("../../examples/mix_pool", import.meta.url));
  const build = await Deno.makeTempDir();
  try {
    const { success, stdout, stderr } = await new Deno.Command(findProgram("mix", "elixir"), {
      args: ["run", "demo.exs"],
      cwd,
      env: {
        MIX_BUILD_PATH: `${build}/build`,
        MIX_HOME: `${build}/home`,
        LC_ALL: "C.UTF-8",
        PATH: `${dirname(Deno.execPath())}:${Deno.env.get("PATH")}`,
      },
      signal: AbortSignal.timeout(90_000),
    }).output();
    const [output, errors] = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes));
    assert.ok(success, output + errors);
    assert.match(output, /^words: \["今日", "は", "晴れ", "です"\]$/m);
    assert.match(output, /^200 prices up to \$200,000\.00, from 4 instances$/m);
    assert.match(output, /^RangeError: Invalid currency code ?: dollars$/m);
    assert.match(output, /^after a kill: 4 instances, 1 of them new$/m);
  } finally {
    await Deno.remove(build, { recursive: true });
  }
});
