// Odd requests, which a BEAM makes of another BEAM and of Beamlet.

import assert from "node:assert/strict";
import { atom, EncodeError, NativeRecord, spawnable, tuple } from "../../../mod.ts";
import { run, startCluster } from "../../support/cluster.ts";
import { until } from "../../support/eventually.ts";

Deno.test("odd requests are answered as a BEAM answers them", async (t) => {
  await using cluster = await startCluster();
  const { beam, node, logs } = cluster;
  const other = await cluster.startBeam();
  node.expose("lists", { sum: () => 0 });
  const same = async (code) => {
    const [ours, theirs] = [node, other].map(({ name }) => `(fun(N) -> ${code} end)('${name}')`);
    // Below the frame of `apply`, a BEAM may add one for the function that it could not find.
    const expected = (await beam.eval(theirs)).replace(
      /(erl_erts_errors\}\}\]\}),\{[^{}]*\}\]/,
      "$1]",
    );
    assert.equal(await beam.eval(ours), expected, code);
  };
  const release = Number(await beam.eval("list_to_integer(erlang:system_info(otp_release))"));

  await t.step("spawn options", async () => {
    const options = [
      "bogus",
      "1",
      "{bogus, 1}",
      "{priority, high}",
      "{priority, bogus}",
      "{priority, high, 1}",
      "{min_heap_size, 9}",
      "{min_heap_size, -1}",
      "{fullsweep_after, a}",
      "{fullsweep_after, 0}",
      "{min_bin_vheap_size, 1.0}",
      "{max_heap_size, 0}",
      "{max_heap_size, a}",
      "{max_heap_size, #{size => 99999}}",
      "{max_heap_size, #{}}",
      "{max_heap_size, #{size => 99999, kill => 1}}",
      "{message_queue_data, off_heap}",
      "{message_queue_data, a}",
      "{monitor, []}",
      "{monitor, [{tag, a}]}",
      "{reply, yes}",
      "{reply_tag, spawn_reply}",
      "{link, a}",
      "{async_dist, 1}",
      "{scheduler, a}",
      "{'$caller', a}",
    ];
    for (const option of options) {
      await same(`try spawn_request(N, lists, sum, [[]], [${option}]) of R -> receive
        {spawn_reply, R, ok, _} -> ok; {spawn_reply, R, error, Why} -> Why end catch _:E -> E end`);
    }
  });

  await t.step("arguments that cannot be applied", async () => {
    for (const mfa of ["lists, sum, [a | b]", "lists, sum, a", "1, sum, []", `lists, "sum", []`]) {
      await same(`gen_server:call({rex, N}, {block_call, ${mfa}, user})`);
      await same(`gen_server:call({rex, N}, {call, ${mfa}, user})`);
      await same(`try rpc:block_call(N, ${mfa}) catch C:E -> {C, E} end`);
      await same(`try rpc:call(N, ${mfa}) catch C:E -> {C, E} end`);
      await same(`try erpc:call(N, ${mfa}) catch C:E -> {C, E} end`);
    }
  });

  await t.step("a start that is ignored", async () => {
    node.expose("idle", {
      start_link: spawnable(() => ({ run: (self) => self.exit(atom("ignore")) })),
    });
    assert.equal(await beam.eval(`erpc:call('${node.name}', idle, start_link, [])`), "ignore");
  });

  await t.step(
    "an exit signal to a monitor's reference is ignored",
    () =>
      run(node, async (self) => {
        const ref = self.monitor({ name: "rex", node: beam.name });
        if (release >= 28) await self.rpc(beam.name, "erlang", "exit", [ref, atom("kill")]);
        else await assert.rejects(self.rpc(beam.name, "erlang", "exit", [ref, atom("kill")]));
        assert.equal(await self.rpc(beam.name, "erlang", "abs", [-1]), 1);
      }),
  );

  await t.step("a native record reaches only a node that has them", async () => {
    const record = new NativeRecord(atom("m"), atom("r"), [], []);
    const fresh = await cluster.startNode();
    const rex = { name: "rex", node: beam.name };
    const request = tuple(atom("call"), atom("erlang"), atom("is_atom"), [record], atom("user"));
    if (release >= 29) return assert.equal(await fresh.call(rex, request), false);
    const events = [];
    await fresh.start(async (self) => {
      self.monitorNodes();
      for await (const event of self) events.push(event.elements[0].name);
    });
    // These three wait for the connection.
    fresh.send(rex, record);
    await Promise.all([
      assert.rejects(fresh.call(rex, request), EncodeError),
      assert.rejects(fresh.rpc(beam.name, "erlang", "is_atom", [record]), {
        reason: atom("badarg"),
      }),
    ]);
    await until(() => logs.some((line) => /Dropped a message.*native records/.test(line)));
    assert.throws(() => fresh.send(rex, [record]), /native records/);
    assert.equal(await fresh.rpc(beam.name, "erlang", "abs", [-1]), 1);
    assert.deepEqual(events, ["nodeup"]);
  });
});
