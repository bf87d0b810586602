import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";

Deno.test("the raft example survives the loss of its leader, and exits", async () => {
  const { code, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", fileURLToPath(new URL("../../examples/raft.ts", import.meta.url))],
    signal: AbortSignal.timeout(120_000),
  }).output();
  const text = new TextDecoder().decode(stdout);
  assert.equal(code, 0, text + new TextDecoder().decode(stderr));
  assert.match(text, /stopping .*\n.* made a balance of 300\n.* made 301\n$/);
});
