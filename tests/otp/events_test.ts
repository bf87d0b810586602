import assert from "node:assert/strict";
import { atom, CallError, ExitError, registerEvent, subscribeEvent, tuple } from "../../mod.ts";
import { announcer } from "../fixtures/observed.ts";
import { run, startCluster } from "../support/cluster.ts";

Deno.test("named events", async (t) => {
  await using cluster = await startCluster();
  const { node, beam } = cluster;
  const other = await cluster.startNode();
  const group = await node.startGroup(new URL("../fixtures/observed.ts", import.meta.url));
  const places = { main: announcer, group: (...args) => group.behaviour("announcer", ...args) };

  for (const [place, make] of Object.entries(places)) {
    await t.step(`a BEAM subscribes in ${place}, and hears how the publisher ended`, async () => {
      const owner = await node.start(make(atom(`${place}_news`), 2));
      for (const value of [1, 2, 3]) node.cast(owner, value);
      assert.equal(await node.call(owner, 0), 0);
      const event = `{${place}_news, '${node.name}'}`;
      const call = (verb) => `ok = gen_server:call(${event}, {${verb}, self()})`;
      await beam.eval(`monitor(process, ${event}), ${call("subscribe")}, ${call("subscribe")}`);
      for (const value of [4, atom("crash")]) node.cast(owner, value);
      const next = `receive {event, ${event}, V} -> V; {'DOWN', _, _, ${event}, R} -> R end`;
      assert.equal(await beam.eval(`[${next} || _ <- "1234"]`), "[2,3,4,broken]");
    });

    for (const [where, home] of Object.entries({ "this node": node, "another node": other })) {
      await t.step(
        `a process on ${where} iterates over an event in ${place}`,
        () =>
          run(home, async (self) => {
            const address = { name: "ticks", node: node.name };
            let owner = await node.start(make(atom("ticks"), 0));
            const values = await subscribeEvent(self, address);
            self.send(self.pid, atom("unrelated"));
            for (const value of [1, 2, atom("close")]) self.cast(owner, value);
            assert.deepEqual(await Array.fromAsync(values), [1, 2]);

            owner = await node.start(make(atom("ticks"), 0));
            const left = await subscribeEvent(self, address);
            for (const value of [1, 2, 3]) self.cast(owner, value);
            for await (const _ of left) break;
            assert.equal(await self.call(owner, 0), 0);

            const crashed = await subscribeEvent(self, address);
            self.cast(owner, atom("crash"));
            await assert.rejects(Array.fromAsync(crashed), {
              name: "ExitError",
              reason: atom("broken"),
            });
            await assert.rejects(subscribeEvent(self, address), CallError);
            assert.equal(await self.receive(), atom("unrelated"));
            assert.equal(await self.receive({ timeout: 0 }), undefined);
          }),
      );
    }
  }

  await t.step(
    "a taken name, a bad value and a bad request harm nobody",
    () =>
      run(node, async (self) => {
        using publisher = await registerEvent(self, "solo");
        await assert.rejects(registerEvent(self, "solo"), ExitError);
        assert.throws(() => publisher.publish(NaN), /NaN/);
        assert.deepEqual(await self.call("solo", 1), tuple(atom("error"), atom("badarg")));
      }),
  );

  await t.step("a lost node ends the subscription on both sides", () =>
    run(other, async (self) => {
      const owner = await node.start(announcer(atom("far"), 0));
      const values = await subscribeEvent(self, { name: "far", node: node.name });
      assert.equal(await node.call(owner, 0), 1);
      await node.disconnect(other.name);
      await assert.rejects(Array.fromAsync(values), { reason: atom("noconnection") });
      // The event handles its messages in order, so its DOWN is handled before this call.
      await node.call("far", 0);
      assert.equal(await node.call(owner, 0), 0);
    }));
});
