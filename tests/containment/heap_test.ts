import assert from "node:assert/strict";
import { getHeapStatistics } from "node:v8";
import { genServer } from "../../mod.ts";
import { startCluster } from "../support/cluster.ts";
import { eventually } from "../support/eventually.ts";
import { SOAK_SECONDS } from "../support/soak.ts";

const MODULE = new URL("./leaks.ts", import.meta.url);
const maxHeap = 48 * 2 ** 20;
// V8 stops the paces `at_once` and `microtasks`, and the group's own measurement the others.
// Each kind is leaked at its first pace, and in a soak at all.
const CASES = {
  objects: ["turns", "timer"],
  strings: ["microtasks", "at_once", "turns"],
  array: ["at_once", "microtasks", "timer"],
  map: ["turns"],
  buffers: ["timer", "turns"],
  huge: ["at_once"],
};

Deno.test("a group with a maxHeap", async (t) => {
  await using cluster = await startCluster();
  const { beam, node, logs } = cluster;
  await node.start(genServer({ handleCall: (request) => request }), { name: "bystander" });
  const group = await node.startGroup(MODULE, { maxHeap });
  await group.expose("leaks", ["double", "churn"]);
  const call = (name, request) => `gen_server:call({${name}, '${node.name}'}, ${request}, 60000)`;
  const rpc = (name, n) => beam.eval(`erpc:call('${node.name}', leaks, ${name}, [${n}])`);

  for (const [kind, paces] of Object.entries(CASES)) {
    for (const pace of SOAK_SECONDS > 0 ? paces : paces.slice(0, 1)) {
      await t.step(`dies alone of a leak (${kind}, ${pace}), and starts again`, async () => {
        await node.start(group.behaviour("leaker"), { name: "leaker" });
        const leak = call("leaker", `{${kind}, ${pace}}`);
        assert.equal(await beam.eval(`element(1, element(2, catch ${leak}))`), "system_limit");
        assert.match(logs.splice(0).join(), /^error: The group .* died: .*maxHeap of 48 MiB$/);
        assert.equal(await beam.eval(call("bystander", "hi")), "hi");
        assert.equal(await eventually(() => rpc("double", 21)), "42");
      });
    }
  }

  await t.step("dies when V8 has dropped its code without a word", async () => {
    // The leak lets go of all that it held, so only the raised cap tells of it.
    await node.start(group.behaviour("hoarder"), { name: "hoarder" });
    const leak = call("hoarder", "go");
    assert.equal(await beam.eval(`element(1, element(2, catch ${leak}))`), "system_limit");
    assert.match(logs.splice(0).join(), /maxHeap/);
    await eventually(() => rpc("double", 21));
  });

  await t.step("is not charged for its garbage", async () => {
    assert.equal(await rpc("churn", 300), "20");
    assert.deepEqual(logs, []);
  });

  await t.step("fails to start if its module outgrows it", async () => {
    const greedy = "data:text/javascript,for (const kept = [];;) kept.push(Array(1e5).fill(0));";
    await assert.rejects(node.startGroup(greedy, { maxHeap }), /Cannot start .*maxHeap of 48 MiB/);
  });

  await t.step("refuses a size that is no number of bytes", async () => {
    for (const maxHeap of [512, "1g", NaN, Infinity]) {
      await assert.rejects(node.startGroup(MODULE, { maxHeap }), /maxHeap must be a whole number/);
    }
    await assert.rejects(node.startGroup(MODULE, { heap: 1 }), /Unknown option "heap"/);
  });
});

Deno.test("a group with no maxHeap has a cap, no lower than the main isolate's", async () => {
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  const { node } = cluster;
  const group = await node.startGroup(
    `data:text/javascript,import { resourceLimits } from "node:worker_threads";
    export const cap = () => resourceLimits.maxOldGenerationSizeMb * 2 ** 20;`,
  );
  await group.expose("heap", ["cap"]);
  assert.ok(
    Number(await node.rpc(node.name, "heap", "cap")) >= getHeapStatistics().heap_size_limit,
  );
});
