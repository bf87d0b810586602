import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";

Deno.test("the saga example undoes a booking when a node is lost, books again, and exits", async () => {
  const example = fileURLToPath(new URL("../../examples/saga.ts", import.meta.url));
  const signal = AbortSignal.timeout(60_000);
  const run = await new Deno.Command(Deno.execPath(), { args: ["run", "-A", example], signal })
    .output();
  const [out, errors] = [run.stdout, run.stderr].map((bytes) => new TextDecoder().decode(bytes));
  assert.equal(run.code, 0, out + errors);
  assert.match(out, /release flight\n {2}release payment\ncancelled: \{down,[^]*\ncommitted\n$/);
});
