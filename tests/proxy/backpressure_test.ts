import assert from "node:assert/strict";
import { choke, NARROW } from "../support/choke.ts";
import { run, startCluster } from "../support/cluster.ts";
import { A, B, C, member, ping, VIA_B } from "./helpers.ts";

Deno.test("a tunnel outlasts a connection of its relay that has no room", async (t) => {
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  const start = (name) => member(cluster, name, VIA_B[name], NARROW);
  const [a, b, c] = [await start(A), await start(B), await start(C)];
  // More than a window, so that it needs credit too.
  const body = new Uint8Array(700_000).fill(7);
  await run(a, (self) => ping(self, C));
  for (const next of [c, a]) {
    await t.step(`towards ${next.name}`, async () => {
      // Nothing shows that the relay has sent, and to free the line too soon fails nothing.
      setTimeout(await choke(b, next), 200);
      await run(a, (self) => ping(self, C, body));
      assert.equal((await a.stats()).connections, 2);
    });
  }
  assert.deepEqual(cluster.logs, []);
});
