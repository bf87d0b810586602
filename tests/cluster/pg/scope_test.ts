import assert from "node:assert/strict";
import { pgScope } from "../../../src/cluster/mod.ts";
import { NARROW } from "../../support/choke.ts";
import { startCluster } from "../../support/cluster.ts";

Deno.test("a watcher whose mailbox is full does not end the scope", async () => {
  await using cluster = await startCluster({ beam: false, connections: "inline", node: NARROW });
  const { node } = cluster;
  const pg = await pgScope(node);
  const watcher = node.spawn(() => new Promise(() => {}));
  await pg.monitor("group", watcher);
  assert.throws(() => {
    for (let i = 0; i < 100; i++) node.send(watcher, new Uint8Array(100_000));
  }, /limits.queuedBytes/);
  const { queueLength } = await node.processInfo(watcher);
  await pg.join("group", watcher);
  assert.equal((await node.processInfo(watcher)).queueLength, queueLength + 1);
  assert.deepEqual(cluster.logs, []);
});
