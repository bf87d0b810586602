import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";

Deno.test("the stages example takes ten primes from an endless source, and exits", async () => {
  const { code, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", fileURLToPath(new URL("../../examples/stages.ts", import.meta.url))],
    signal: AbortSignal.timeout(60_000),
  }).output();
  const text = new TextDecoder().decode(stdout);
  assert.equal(code, 0, text + new TextDecoder().decode(stderr));
  assert.match(text, /primes: 2 3 5 7 11 13 17 19 23 29\n/);
  assert.ok(Number(/numbers pulled: (\d+)/.exec(text)![1]) <= 70, text);
});
