import assert from "node:assert/strict";
import { atom } from "../../mod.ts";
import { startCluster } from "../support/cluster.ts";
import { eventually } from "../support/eventually.ts";

const COUNTERS = ["messagesIn", "messagesOut", "bytesIn", "bytesOut"];
// A group that has not answered in time counts as busy, with its old figures.
const patience = { timeout: 30_000 };
const counters = (stats) => COUNTERS.map((key) => stats[key]);
// The word that the last bytes were written can come after the answer to them.
const drained = (node) =>
  eventually(async () => assert.equal((await node.stats(patience)).queuedBytes, 0));

Deno.test("stats", async (t) => {
  const before = performance.now();
  await using cluster = await startCluster();
  const { node, beam } = cluster;
  const alone = await node.stats(patience);
  const group = await node.startGroup(new URL("../cluster/observer/group.ts", import.meta.url));

  await t.step("sums gauges over groups, and counts no local traffic", async () => {
    node.send(await node.start(group.behaviour("stuck")), 1);
    const pid = node.spawn((self) => self.receive(() => false));
    for (const n of [2, 3]) node.send(pid, n);
    const stats = await node.stats(patience);
    assert.equal(stats.processes, alone.processes + 2);
    assert.equal(stats.processes, (await node.processes()).length);
    assert.deepEqual([alone.groups, stats.groups, stats.busyGroups], [0, 1, 0]);
    assert.deepEqual([stats.queuedMessages, stats.connections], [3, 0]);
    assert.deepEqual(counters(stats), [0, 0, 0, 0]);
    assert.ok(stats.heapUsed > 1e6 && stats.heapUsed <= stats.heapTotal && stats.rss > 1e7);
    assert.ok(stats.uptime > alone.uptime && stats.uptime < performance.now() - before);
  });

  await t.step("counts what a group exchanges with a BEAM", async () => {
    await node.start(group.behaviour("echo"), { name: "echo" });
    await beam.eval(`pong = net_adm:ping('${node.name}')`);
    const start = counters(await node.stats(patience));
    await beam.eval(`[begin {echo, '${node.name}'} ! {self(), <<0:80000>>},
      receive <<_/binary>> -> ok end end || _ <- lists:seq(1, 10)]`);
    const stats = await node.stats(patience);
    const [messagesIn, messagesOut, ...bytes] = counters(stats).map((n, at) => n - start[at]);
    // The demonitor of the ping may come after the first reading.
    assert.ok(messagesIn === 10 || messagesIn === 11, `${messagesIn}`);
    assert.equal(messagesOut, 10);
    for (const count of bytes) assert.ok(count > 100_000 && count < 102_000, `${count}`);
    assert.equal(stats.connections, 1);
    await drained(node);
  });

  await t.step("shows the bytes that have not yet left", async () => {
    const other = await cluster.startNode();
    await other.connect(beam.name);
    for (let n = 0; n < 8; n++) other.send({ name: "none", node: beam.name }, new Uint8Array(1e6));
    const { queuedBytes } = await other.stats();
    assert.ok(queuedBytes > 7.7e6 && queuedBytes < 8.1e6, `${queuedBytes}`);
    await drained(other);
  });

  await t.step("keeps the figures of a busy group, and the counts of one that ends", async () => {
    const path = await Deno.makeTempFile();
    const blocker = await node.start(group.behaviour("blocker", path));
    const known = await node.stats(patience);
    node.send(blocker, atom("block"));
    let busy;
    do busy = await node.stats({ timeout: 50 }); while (busy.busyGroups === 0);
    await Deno.writeTextFile(path, "go");
    assert.deepEqual([busy.processes, ...counters(busy)], [known.processes, ...counters(known)]);
    await group.close();
    await Deno.remove(path);
    for (const stats of await Promise.all([node.stats(patience), node.stats(patience)])) {
      assert.deepEqual(counters(stats), counters(known));
      assert.deepEqual([stats.groups, stats.queuedMessages], [0, 2]);
    }
  });

  await t.step("refuses an unknown option, and a closed node", async () => {
    await assert.rejects(node.stats({ timeOut: 1 }), /timeOut/);
    await node.close();
    await assert.rejects(node.stats(), /has closed/);
  });
});
