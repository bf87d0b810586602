import assert from "node:assert/strict";
import { atom, equals, formatTerm, type Node, type Pid, tuple } from "../../../mod.ts";
import { globalClient, type RegisterNameOptions } from "../../../src/cluster/global/client.ts";
import { startCluster } from "../../support/cluster.ts";
import { eventually, idle, KEEPER } from "./helpers.ts";

const names = async (node: Node) =>
  (await globalClient(node).registeredNames()).map((name) => formatTerm(name)).sort();

for (const alive of ["a", "z"]) {
  const beamWins = alive === "a";
  Deno.test(`names clash when partitions join, and the ${beamWins ? "BEAM" : "node"} settles it`, async () => {
    await using cluster = await startCluster({
      beam: { name: alive },
      node: { name: "m@127.0.0.1", hidden: false },
    });
    const { beam, node } = cluster;
    // The clashing processes are on a third node, so that the method has to run there.
    const owner = await cluster.startNode({ name: "n@127.0.0.1", hidden: false });
    await owner.connect(node.name);
    const global = globalClient(owner);
    await global.sync();
    const told: string[] = [];
    const register = async (name: string, resolve?: RegisterNameOptions["resolve"]) => {
      const pid = owner.spawn(async (self) => {
        for await (const message of self) told.push(formatTerm(message).replace(/,<.*/, "}"));
      });
      assert(await global.registerName(name, pid, { resolve }));
      return pid;
    };
    const ours = await register("exit");
    await register("notify", "random_notify_name");
    await register("all", "notify_all_name");
    await register("ours");
    await beam.eval(`
      Exit = ${KEEPER}, Notify = ${KEEPER},
      global:register_name(exit, Exit),
      global:register_name(notify, Notify, fun global:random_notify_name/3),
      global:register_name(all, ${KEEPER}, fun global:notify_all_name/3),
      global:register_name(theirs, ${KEEPER})`);

    await node.connect(beam.name);
    await globalClient(node).sync();
    await eventually(() => owner.nodes().length, 2);
    await global.sync();
    await beam.eval("global:sync()");
    const winner = beamWins ? beam.name : owner.name;
    assert.equal(
      await beam.eval("lists:sort(global:registered_names())"),
      "[exit,notify,ours,theirs]",
    );
    for (const member of [node, owner]) {
      await eventually(() => names(member), ["exit", "notify", "ours", "theirs"]);
      for (const name of ["exit", "notify"]) {
        const pid = await globalClient(member).whereisName(name) as Pid;
        assert.equal(pid.node.name, winner);
        assert(equals(await node.rpc(beam.name, "global", "whereis_name", [atom(name)]), pid));
      }
    }
    await eventually(async () => await owner.processInfo(ours) === undefined, beamWins);
    await eventually(() => beam.eval("is_process_alive(Exit)"), String(beamWins));
    const conflicts = beamWins ? ["all", "notify"] : ["all"];
    await eventually(() => told.toSorted(), conflicts.map((n) => `{global_name_conflict,${n}}`));
    assert.equal(
      await beam.eval("element(2, gen_server:call(Notify, get))"),
      beamWins ? "[]" : "[{global_name_conflict,notify}]",
    );
  });
}

Deno.test("an Erlang closure settles a clash over a process of this node", async () => {
  await using cluster = await startCluster({ beam: { name: "z" }, node: { hidden: false } });
  const { beam, node } = cluster;
  await using scout = await cluster.startNode();
  await beam.eval(`global:register_name(one, ${KEEPER}),
    persistent_term:put(method, fun(_, P, Q) -> hd([X || X <- [P, Q], node(X) == node()]) end)`);
  const resolve = await scout.rpc(beam.name, "persistent_term", "get", [atom("method")]) as never;
  const global = globalClient(node);
  const pid = node.spawn(idle);
  await global.registerName("one", pid, { resolve });
  await node.connect(beam.name);
  await global.sync();
  assert.equal((await global.whereisName("one"))?.node.name, beam.name);
  assert(await node.processInfo(pid));
});

Deno.test("a peer that starts its handshake again is still joined", async () => {
  await using cluster = await startCluster({ node: { hidden: false } });
  const { beam, node } = cluster;
  // The lock holds the join back, and an acknowledgement with a wrong tag makes the BEAM start again.
  await beam.eval(`global:register_name(one, ${KEEPER}), global:set_lock({global, test})`);
  await node.connect(beam.name);
  const pending = `proplists:get_value({sync_tag_his, '${node.name}'},
    element(2, process_info(whereis(global_name_server), dictionary)))`;
  await eventually(() => beam.eval(`is_integer(${pending})`), "true");
  await beam.eval(`global_name_server ! {init_connect_ack, '${node.name}', wrong, ${pending}},
    global:del_lock({global, test}, [node()])`);
  assert.equal(await beam.eval("global:sync()"), "ok");
  await eventually(() => names(node), ["one"]);
});

Deno.test("Beamlet nodes alone form a mesh, with names and locks", async () => {
  await using cluster = await startCluster({ beam: false, node: { hidden: false } });
  const nodes = [cluster.node];
  for (const name of ["a", "b", "c", "d"]) {
    nodes.push(await cluster.startNode({ name: `${name}@127.0.0.1`, hidden: false }));
  }
  const clients = nodes.map((node) => globalClient(node));
  for (const [i, node] of nodes.entries()) {
    await clients[i].registerName(tuple(i), node.spawn(idle));
    await clients[i].registerName("leader", node.spawn(idle));
  }
  await Promise.all(nodes.slice(1).map((node, i) => node.connect(nodes[i].name)));
  for (const [i, node] of nodes.entries()) {
    await eventually(() => node.nodes({ visible: true }).length, 4);
    await clients[i].sync();
    await eventually(() => names(node), ["leader", "{0}", "{1}", "{2}", "{3}", "{4}"]);
    await eventually(
      async () => (await clients[i].whereisName("leader"))?.node.name,
      "a@127.0.0.1",
    );
  }
  const won = await Promise.all(
    clients.map((client, i) => client.registerName("prize", nodes[i].spawn(idle))),
  );
  assert.equal(won.filter(Boolean).length, 1);
  await clients[0].trans("job", async () => {
    assert.equal(await clients[4].setLock("job", { retries: 0 }), undefined);
  });

  // As in OTP, both ends of a broken link leave, so that no partitions overlap.
  await nodes[3].disconnect(nodes[4].name);
  await eventually(() => nodes.map((node) => node.nodes().length), [2, 2, 2, 0, 0]);
  await clients[0].unregisterName("prize");
  await eventually(() => names(nodes[1]), ["leader", "{0}", "{1}", "{2}"]);
});
