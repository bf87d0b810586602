import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { setImmediate as turn } from "node:timers/promises";
import { asyncVariable } from "../../src/platform/async_variable.ts";

const variable = asyncVariable();

// If this fails, Deno has changed its async context: all still works, but a spawn takes twice as long.
Deno.test("this Deno has the quick kind of async variable", () => {
  assert.ok(!(variable instanceof AsyncLocalStorage));
});

Deno.test("an async variable and an AsyncLocalStorage follow awaits, either inside the other", async () => {
  const storage = new AsyncLocalStorage();
  const read = () => turn().then(() => [variable.getStore(), storage.getStore()]);
  const results = await Promise.all([
    variable.run("a", () => storage.run(1, read)),
    storage.run(2, () => variable.run("b", () => variable.run("c", read))),
    variable.run("d", () => variable.run(undefined, read)),
    read(),
  ]);
  assert.deepEqual(results, [["a", 1], ["c", 2], [undefined, undefined], [undefined, undefined]]);
});
