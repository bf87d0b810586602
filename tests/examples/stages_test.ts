import assert from "node:assert/strict";
import { runExample } from "./helpers.ts";

Deno.test("the stages example takes ten primes from an endless source, and exits", async () => {
  const text = await runExample("stages.ts");
  assert.match(text, /primes: 2 3 5 7 11 13 17 19 23 29\n/);
  assert.ok(Number(/numbers pulled: (\d+)/.exec(text)![1]) <= 70, text);
});
