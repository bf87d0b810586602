import assert from "node:assert/strict";
import { runExample } from "./helpers.ts";

Deno.test("the saga example undoes a booking when a node is lost, books again, and exits", async () => {
  const text = await runExample("saga.ts");
  assert.match(text, /release flight\n {2}release payment\ncancelled: \{down,[^]*\ncommitted\n$/);
});
