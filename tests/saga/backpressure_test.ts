import assert from "node:assert/strict";
import { transaction } from "../../src/saga/mod.ts";
import { choke, NARROW } from "../support/choke.ts";
import { startCluster } from "../support/cluster.ts";
import { endings, reasonOf, recorder } from "./helpers.ts";

Deno.test("a node that has no room for messages", async (t) => {
  await using cluster = await startCluster({ beam: false, connections: "inline", node: NARROW });
  const { node } = cluster;
  const far = await cluster.startNode(NARROW);
  const PATIENT = { settleTimeout: 30_000 };
  // Nothing shows that a message has been queued, and to free the line too soon fails nothing.
  const chokeBriefly = async (from, to) => void setTimeout(await choke(from, to), 100);
  const drained = async () => {
    for (const [from, to] of [[node, far], [far, node]]) {
      await from.room({ name: "any", node: to.name });
    }
  };

  for (const twoPhase of [false, true]) {
    await t.step(`still hears "commit" (twoPhase: ${twoPhase})`, async () => {
      const log = [];
      const [here, there] = [await node.start(recorder(log)), await far.start(recorder(log))];
      await drained();
      const outcome = await transaction(node, async ({ step }) => {
        await step(here, "a");
        await step(there, "b");
        await chokeBriefly(node, far);
      }, { twoPhase, ...PATIENT });
      assert.deepEqual([outcome.status, outcome.unsettled], ["committed", []]);
      assert.deepEqual(endings(log).sort(), ["commit a", "commit b"]);
    });
  }

  await t.step("still hears that the transaction is cancelled", async () => {
    const log = [];
    const cancel = new AbortController();
    const run = (_, { interim, signal }) =>
      new Promise((resolve) => (signal.onabort = () => resolve(1), interim(1)));
    const there = await far.start(recorder(log, { run }));
    await drained();
    const onInterim = () => chokeBriefly(node, far).then(() => cancel.abort());
    const options = { signal: cancel.signal, ...PATIENT };
    const outcome = await transaction(node, ({ step }) => step(there, "a", { onInterim }), options);
    assert.deepEqual([reasonOf(outcome), outcome.unsettled], ["aborted", []]);
    assert.deepEqual(log, ["run a", "compensate a"]);
  });

  for (const callback of ["run", "prepare", "commit"]) {
    await t.step(`still hears of the end of a step's ${callback}`, async () => {
      const log = [];
      const there = await far.start(recorder(log, { [callback]: () => chokeBriefly(far, node) }));
      await drained();
      const options = { twoPhase: true, ...PATIENT };
      const outcome = await transaction(node, ({ step }) => step(there, "a"), options);
      assert.deepEqual([outcome.status, outcome.unsettled], ["committed", []]);
      assert.deepEqual(endings(log), ["commit a"]);
    });
  }

  assert.deepEqual(cluster.logs.filter((line) => line.startsWith("error")), []);
});
