import assert from "node:assert/strict";
import { schema as s } from "../../mod.ts";
import { startTestNode } from "../../src/testing/mod.ts";

Deno.test("a typed export gets the value that its type takes", async () => {
  await using node = await startTestNode();
  const group = await node.startGroup(new URL("./work.ts", import.meta.url));
  const pid = await node.start(group.behaviour("greeter", "text"));
  assert.equal(await node.call(pid, 0, { reply: s.text }), "TEXT");
});
