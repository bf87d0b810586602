import assert from "node:assert/strict";
import { runExample } from "./helpers.ts";

Deno.test("the raft example survives the loss of its leader, and exits", async () => {
  const text = await runExample("raft.ts");
  assert.match(text, /stopping .*\n.* made a balance of 300\n.* made 301\n$/);
});
