import assert from "node:assert/strict";
import {
  atom,
  genServer,
  resizePool,
  subscribeEvent,
  supervisor,
  supervisorClient,
  term,
} from "../../mod.ts";
import { raftClient } from "../../src/raft/mod.ts";
import { run, startCluster } from "../support/cluster.ts";

Deno.test("a BEAM's server is sent no request that only Beamlet knows", async () => {
  await using cluster = await startCluster({ node: { hidden: false } });
  const { beam, node } = cluster;
  await beam.eval("Pid = whereis(kernel_safe_sup), yes = global:register_name(safe, Pid)");
  const name = "kernel_safe_sup";
  const child = { id: "a", start: genServer({}) };
  const [not_local, notsup] = ["not_local", "notsup"].map((why) => ({ reason: atom(why) }));
  // The first of these waits for the connection.
  const named = { name, node: beam.name };
  await assert.rejects(supervisorClient(node, named).startChild(child), not_local);
  await node.rpc(node.name, "global", "sync", []);
  const pid = await node.rpc(beam.name, "erlang", "whereis", [atom(name)]);
  for (const to of [named, pid, { global: atom("safe") }]) {
    await assert.rejects(supervisorClient(node, to).startChild(child), not_local);
    await assert.rejects(resizePool(node, to, 2), notsup);
  }
  await assert.rejects(run(node, (self) => subscribeEvent(self, named)), notsup);
  const raft = raftClient(node, { name, members: [beam.name, "b@127.0.0.1", "c@127.0.0.1"] });
  await assert.rejects(raft.status(beam.name), notsup);
  assert.equal(
    await beam.eval("supervisor:count_children(Pid), whereis(kernel_safe_sup) =:= Pid"),
    "true",
  );
});

Deno.test("any term is a child's id", async () => {
  await using cluster = await startCluster();
  const { beam, node } = cluster;
  const source = `[{w, 1}, 0, 1.0, <<"b">>, "s", [], nil, false, #{a => 1}]`;
  await beam.load(`-module(ids). -export([init/1]).
    init(Ids) -> {ok, {#{}, [#{id => Id, start => {gen_event, start_link, []}} || Id <- Ids]}}.`);
  await beam.eval(`{ok, _} = supervisor:start_link({local, ids}, ids, ${source})`);
  const theirs = supervisorClient(node, { name: "ids", node: beam.name });
  const ids = (await theirs.whichChildren()).map(({ id }) => id).reverse();
  const children = ids.map((id) => ({ id, start: genServer({}) }));
  const ours = supervisorClient(node, await node.start(supervisor({ children }), { name: "ids" }));
  const listed = (to) => beam.eval(`[element(1, C) || C <- supervisor:which_children(${to})]`);
  assert.equal(await listed(`{ids, '${node.name}'}`), await listed("ids"));
  for (const client of [theirs, ours]) {
    for (const id of ids) {
      await client.terminateChild(id);
      assert(await client.restartChild(id));
      await client.terminateChild(id);
      await client.deleteChild(id);
    }
    assert.deepEqual(await client.whichChildren(), []);
    await assert.rejects(client.terminateChild(term`{w, 2}`), { reason: atom("not_found") });
  }
});
