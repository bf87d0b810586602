import assert from "node:assert/strict";
import { atom, tuple } from "../../mod.ts";
import { consumer, producer, stageClient } from "../../src/stage/mod.ts";
import { run, startCluster } from "../support/cluster.ts";

const limits = { mailboxBytes: 500_000, queuedBytes: 2 ** 20 };
const large = new Uint8Array(1_100_000);

Deno.test("a stage outlives a full queue", async (t) => {
  await using cluster = await startCluster({ connections: "inline", node: { limits } });
  const { node, beam } = cluster;
  await beam.eval("register(shell, self())");
  const shell = { name: "shell", node: beam.name };
  // Nothing is confirmed before the caller's turn ends, so the queue is full until then.
  const fill = (self) =>
    assert.throws(() => {
      for (;;) self.send({ name: "nobody", node: beam.name }, large);
    }, /limits\.queuedBytes/);
  const body = (tag) =>
    beam.eval(`(fun() ->
      receive {'$gen_${tag}', _, Body} -> Body after 20000 -> nothing end end)()`);

  const dispatchers = {
    demand: "demand",
    broadcast: "broadcast",
    partition: { type: "partition", partitions: 1 },
    "broadcast that selects": { type: "broadcast", select: (event) => event > 0 },
  };
  for (const [name, dispatcher] of Object.entries(dispatchers)) {
    await t.step(`to the node of a consumer: ${name}`, async () => {
      const pid = await node.start(
        producer({
          dispatcher,
          handleDemand(_, { self, state, emit }) {
            if (state.done) return;
            state.done = true;
            fill(self);
            // Demand does not bound the batches of which nothing is selected.
            if (dispatcher.select) emit([0]);
            emit([1, 2]);
          },
          init: () => ({ done: false }),
        }),
        { name },
      );
      await beam.eval(`[{'${name}', '${node.name}'} ! {'$gen_producer', {self(), tag}, M}
        || M <- [{subscribe, nil, [{partition, 0}]}, {ask, 3}]]`);
      assert.equal(await body("consumer"), "[1,2]");
      await run(node, (self) => stageClient(self, pid).cancel(atom("tag")));
      assert.equal(await body("consumer"), "{cancel,normal}");
    });
  }

  await t.step("to the node of a producer", async () => {
    await node.start(consumer({
      init: ({ self }) => fill(self),
      subscribeTo: { to: shell, maxDemand: 5 },
      handleSubscribe: (_, { self }) => fill(self),
      handleEvents() {},
    }));
    assert.equal(await body("producer"), "{subscribe,nil,[{max_demand,5}]}");
    assert.equal(await body("producer"), "{ask,5}");
  });

  await t.step("in the mailbox of a consumer", () =>
    run(node, async (self) => {
      const pid = await self.start(producer({ handleDemand: () => [large] }));
      const request = (body) => tuple(atom("$gen_producer"), tuple(self.pid, 1), body);
      self.send(pid, request(tuple(atom("subscribe"), null, [])));
      for (let n = 0; n < 3; n++) self.send(pid, request(tuple(atom("ask"), 1)));
      assert.equal(await stageClient(node, pid).bufferedCount({ timeout: Infinity }), 0);
      for (let n = 0; n < 3; n++) assert.deepEqual((await self.receive()).elements[2], [large]);
    }));

  assert.deepEqual(cluster.logs, []);
});
