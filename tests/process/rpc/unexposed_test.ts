// A peer can run only what was exposed, by whichever way it asks.

import assert from "node:assert/strict";
import { pgScope } from "../../../src/cluster/mod.ts";
import { PLACEMENTS, startCluster } from "../../support/cluster.ts";

const GROUP = new URL("../../fuzz/modules/sample.ts", import.meta.url);
const ASKER = `
-module(asker).
-export([ways/4]).

%% What comes of each way to ask for a function: its result, or undef.
ways(Node, M, F, A) ->
  {rex, Node} ! {self(), {call, M, F, A, user}},
  Old = receive {rex, Reply} -> Reply end,
  Id = spawn_request(Node, M, F, A, [monitor, {reply, error_only}]),
  Spawned = receive {'DOWN', Id, _, _, normal} -> hd(A); {'DOWN', Id, _, _, Why} -> {badrpc, {'EXIT', Why}} end,
  lists:usort([case Result of {badrpc, {'EXIT', {undef, _}}} -> undef; _ -> Result end
    || Result <- [Old, Spawned, rpc:call(Node, M, F, A), rpc:block_call(Node, M, F, A)]]).
`;
const INHERITED = "constructor __proto__ toString valueOf hasOwnProperty __defineGetter__".split(
  " ",
);

for (const connections of PLACEMENTS) {
  Deno.test(`only what is exposed can be run (${connections})`, async (t) => {
    await using cluster = await startCluster({ connections });
    const { beam, node } = cluster;
    const ran: string[] = [];
    const base = { inherited: () => ran.push("inherited") };
    node.expose("in_main", Object.assign(Object.create(base), { same: (value) => value, data: 1 }));
    await (await node.startGroup(GROUP)).expose("in_group", ["same"]);
    await beam.load(ASKER);
    const ways = (module, fun, args = "[7]") =>
      beam.eval(`asker:ways('${node.name}', '${module}', '${fun}', ${args})`);
    const refused = async (module, fun, args?) =>
      assert.equal(await ways(module, fun, args), "[undef]", `${module}:${fun}`);

    await t.step("what is exposed runs, by rpc, rex and spawn", async () => {
      for (const module of ["in_main", "in_group"]) assert.equal(await ways(module, "same"), "[7]");
    });
    await t.step("no other export, property or inherited name does", async () => {
      for (const name of [...INHERITED, "inherited", "data", "later", "drain"]) {
        for (const module of ["in_main", "in_group", name]) await refused(module, name);
      }
      await refused("erlang", "apply", "[in_main, same, [7]]");
      await refused("erpc", "call", "[node(), in_main, same, [7]]");
      assert.deepEqual(ran, []);
    });
    await t.step("nor what schedulers ask of each other", async () => {
      for (const name of ["rows", "messages", "figures", "constructor"]) {
        await refused("$inspect", name);
      }
      const start = `[<<"drain">>, [], sneaked, false]`;
      for (const name of ["start", "abandoned"]) await refused("$group_export", name, start);
      await refused("erpc", "other", `['in_group', '$group_export', start, ${start}]`);
      assert.equal(node.whereis("sneaked"), undefined);
    });
    await t.step("a scope that a peer kills starts again", async () => {
      await pgScope(node, "doomed");
      await beam.eval(`(fun() -> To = {doomed, '${node.name}'}, To ! {discover, self()},
        Pid = receive {'$gen_cast', {sync, P, _}} -> P end, M = monitor(process, Pid),
        exit(Pid, kill), receive {'DOWN', M, _, _, killed} -> ok end end)()`);
      assert.deepEqual(await (await pgScope(node, "doomed")).groups(), []);
    });
  });
}
