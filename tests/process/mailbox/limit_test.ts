import assert from "node:assert/strict";
import { atom, formatTerm, tuple } from "../../../mod.ts";
import { hoarder } from "../../fixtures/observed.ts";
import { run, startCluster } from "../../support/cluster.ts";

Deno.test("a bounded mailbox", async (t) => {
  await using cluster = await startCluster();
  const { node, beam, logs } = cluster;
  const group = await node.startGroup(new URL("../../fixtures/observed.ts", import.meta.url));
  const places = { main: hoarder, group: (...args) => group.behaviour("hoarder", ...args) };
  const shell = await node.rpc(beam.name, "erlang", "list_to_pid", [[
    ...await beam.evalBytes("list_to_binary(pid_to_list(self()))"),
  ]]);

  for (const [place, make] of Object.entries(places)) {
    await t.step(`in ${place} passes its overflow on in order, and still takes exits`, async () => {
      await node.start(make(3, shell), { name: place });
      const result = await beam.eval(`(fun(To) ->
        [To ! N || N <- lists:seq(1, 6)],
        {Pid, Over} = lists:unzip([receive {mailbox_overflow, P, M} -> {P, M} end || _ <- "456"]),
        exit(hd(Pid), poke),
        To ! {drain, self()},
        receive {drained, [A, B, C, {'EXIT', _, poke}]} -> {[A, B, C], Over} end
      end)({${place}, '${node.name}'})`);
      assert.equal(result, "{[1,2,3],[4,5,6]}");
    });
  }

  for (const fallback of [null, atom("nobody"), atom("full")]) {
    await t.step(
      `reports every loss when its fallback is ${fallback}`,
      () =>
        run(node, async (self) => {
          logs.length = 0;
          const pid = await self.start(hoarder(1, fallback), { name: "full" });
          self.monitor(pid);
          for (let n = 1; n <= 1000; n++) self.send(pid, n);
          self.send(pid, tuple(atom("drain"), self.pid));
          assert.equal(formatTerm(await self.receive()), "{drained,[1]}");
          await self.receive();
          assert.equal(logs.length, 2);
          assert.match(logs[0], /^warn: The mailbox of full .* a message was dropped: 2$/);
          assert.match(logs[1], /998 more were dropped$/);
        }),
    );
  }

  await t.step(
    "lets a process's own messages in, can be lifted, and names a bad option",
    () =>
      run(node, async (self) => {
        self.limitMailbox({ limit: 0, fallback: shell });
        self.send(self.pid, 1);
        node.send(self.pid, 2);
        self.limitMailbox({ limit: Infinity });
        node.send(self.pid, 3);
        assert.deepEqual([await self.receive(), await self.receive()], [1, 3]);
        assert.throws(() => self.limitMailbox({ limit: -1 }), /whole number/);
        assert.throws(() => self.limitMailbox({ limit: 1, fallback: 7 }), /not an address/);
      }),
  );
});
