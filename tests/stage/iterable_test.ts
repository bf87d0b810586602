import assert from "node:assert/strict";
import { atom, formatTerm, schema as s, SchemaError } from "../../mod.ts";
import * as stage from "../../src/stage/mod.ts";
import { run, startCluster } from "../support/cluster.ts";

const { fromIterable, toIterable } = stage;
const range = (length) => Array.from({ length }, (_, i) => i);

Deno.test("iterables", async (t) => {
  await using cluster = await startCluster();
  const { node, beam } = cluster;
  const all = (to, options?) => Array.fromAsync(toIterable(node, to, options));

  await t.step("a source is pulled only as far as a BEAM asks, and is closed", async () => {
    let pulled = 0;
    const closed = Promise.withResolvers();
    const source = async function* () {
      try {
        while (true) yield ++pulled;
      } finally {
        closed.resolve(pulled);
      }
    };
    await node.start(fromIterable(source, { onCancel: "stop" }), { name: "numbers" });
    await beam.eval(`R = make_ref(), P = {numbers, '${node.name}'},
      Tell = fun(M) -> P ! {'$gen_producer', {self(), R}, M} end,
      Tell({subscribe, nil, []}), gen_server:call(P, '$demand')`);
    assert.equal(pulled, 0);
    const got = await beam.eval("Tell({ask, 3}), receive {'$gen_consumer', {_, R}, E} -> E end");
    assert.equal(got, "[1,2,3]");
    await beam.eval("Tell({cancel, done})");
    assert.equal(await closed.promise, 3);
  });

  await t.step("a loop asks a BEAM as it takes events, and cancels when it ends", async () => {
    await beam.eval(`register(source, self()),
      Next = fun(Wait) -> receive {'$gen_producer', F, M} -> put(from, F), M after Wait -> none end end`);
    const loop = toIterable(node, { to: { name: "source", node: beam.name }, maxDemand: 4 });
    const first = loop.next();
    assert.equal(
      await beam.eval(`Seen = [Next(5000), Next(5000)], {C, T} = get(from),
        C ! {'$gen_consumer', {self(), T}, [1, 2, 3, 4]}, Seen`),
      "[{subscribe,nil,[{max_demand,4}]},{ask,4}]",
    );
    assert.deepEqual([(await first).value, (await loop.next()).value], [1, 2]);
    assert.equal(await beam.eval("net_adm:ping(node(C)), Next(0)"), "none");
    assert.equal((await loop.next()).value, 3);
    await loop.return();
    assert.equal(await beam.eval("[Next(5000), Next(5000)]"), "[{ask,2},{cancel,normal}]");
  });

  await t.step("every value arrives, from several producers, and then the loop ends", async () => {
    const behaviour = fromIterable(range(2500));
    const got = await all([await node.start(behaviour), await node.start(behaviour)]);
    assert.deepEqual(got.sort((a, b) => a - b), range(2500).flatMap((n) => [n, n]));
  });

  await t.step("a slow source holds back neither its values nor its stage", async () => {
    const stream = new ReadableStream({ start: (controller) => controller.enqueue("a") });
    const to = await node.start(fromIterable(stream, { schemas: { out: s.text } }));
    const controller = new AbortController();
    const loop = toIterable(node, to, { schemas: { in: s.text }, signal: controller.signal });
    assert.equal((await loop.next()).value, "a");
    const next = loop.next();
    assert.equal(await stage.stageClient(node, to).bufferedCount(), 0);
    controller.abort(new Error("enough"));
    await assert.rejects(next, /enough/);
  });

  await t.step("an endless source and an eager loop leave timers their turn", async () => {
    const to = await node.start(fromIterable(function* () {
      while (true) yield 1;
    }));
    const signal = AbortSignal.timeout(10);
    await assert.rejects(all(to, { signal }), { name: "TimeoutError" });
  });

  await t.step("a source's error comes after its values", async () => {
    const to = await node.start(fromIterable(function* () {
      yield* [1, 2];
      throw new RangeError("dry");
    }));
    const got = [];
    await assert.rejects(async () => {
      for await (const n of toIterable(node, to)) got.push(n);
    }, { name: "ExitError", message: /dry/ });
    assert.deepEqual(got, [1, 2]);
  });

  await t.step("partitions get all that the hash does not drop", async () => {
    const hash = (n) => n % 3 === 2 ? undefined : n % 3;
    const dispatcher = { type: "partition", partitions: 2, hash };
    const to = await node.start(fromIterable(range(60), { dispatcher }));
    assert.deepEqual(
      await Promise.all([0, 1].map((partition) => all({ to, partition, maxDemand: 2 }))),
      [0, 1].map((rest) => range(60).filter((n) => n % 3 === rest)),
    );
  });

  await t.step("the cancel mode says which ends are errors", async () => {
    const to = await node.start(fromIterable([]));
    await assert.rejects(all({ to, cancel: "permanent" }), { reason: atom("normal") });
    await assert.rejects(all(to), { reason: atom("noproc") });
    await assert.rejects(all("nobody"), { reason: atom("noproc") });
    assert.deepEqual(await all({ to: "nobody", cancel: "temporary" }), []);
  });

  await t.step("values that do not fit are errors at either end", async () => {
    await assert.rejects(
      all(await node.start(fromIterable([1])), { schemas: { in: s.text } }),
      SchemaError,
    );
    await assert.rejects(
      all(await node.start(fromIterable([1], { schemas: { out: s.text } }))),
      /Schema/,
    );
  });

  await t.step("a loop is cancelled when its process exits", () =>
    run(node, async (self) => {
      const to = await self.start(stage.producer({
        handleDemand: () => [1],
        handleCancel: (_, { kind, reason }) => self.send(self.pid, [atom(kind), reason]),
      }));
      self.spawn((other) => toIterable(other, to).next());
      assert.equal(formatTerm(await self.receive()), "[cancel,normal]");
    }));
});
