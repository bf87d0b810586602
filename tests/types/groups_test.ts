import assert from "node:assert/strict";
import { schema as s } from "../../mod.ts";
import { startTestNode } from "../../src/testing/mod.ts";
import { run } from "../support/run.ts";

Deno.test("a group's module types its exports, and a schema types a reply", async () => {
  await run(Deno.execPath(), ["check", `${import.meta.dirname}/groups_fixture.ts`]);
});

Deno.test("a typed export gets the value that its type takes", async () => {
  await using node = await startTestNode();
  const group = await node.startGroup(new URL("./work.ts", import.meta.url));
  const pid = await node.start(group.behaviour("greeter", "text"));
  assert.equal(await node.call(pid, 0, { reply: s.text }), "TEXT");
});
