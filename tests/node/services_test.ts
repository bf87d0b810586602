import assert from "node:assert/strict";
import { atom, toJS } from "../../mod.ts";
import { pgScope, phoenixPubSub } from "../../src/cluster/mod.ts";
import { erlCallPath } from "../support/beam.ts";
import { COOKIE, PLACEMENTS, run, startCluster } from "../support/cluster.ts";
import { until } from "../support/eventually.ts";

for (const connections of PLACEMENTS) {
  Deno.test(`net_kernel and rex (${connections})`, async (t) => {
    await using cluster = await startCluster({ connections });
    const { beam, node, epmd } = cluster;
    const group = await node.startGroup(
      new URL("../process/rpc/exposed_functions.ts", import.meta.url),
    );
    await group.expose("group", ["addLater"]);
    node.expose("main", { add: (a, b) => a + b });
    await beam.eval(`N = '${node.name}'`);
    const erlCall = async (...args: string[]) => {
      const { stdout, stderr } = await new Deno.Command(erlCallPath(), {
        args: ["-name", node.name, "-c", COOKIE, "-timeout", "20", ...args],
        env: { ERL_EPMD_PORT: String(epmd.port) },
      }).output();
      // The next one may have the same name, and gives up if it is told that this one is alive.
      await until(() => node.nodes().every((name) => name === beam.name));
      return (new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr)).trim();
    };

    await t.step("net_adm:ping gives pong, from a hidden node", async () => {
      assert.equal(
        await beam.eval("{net_adm:ping(N), nodes(), nodes(hidden) =:= [N]}"),
        "{pong,[],true}",
      );
    });

    await t.step("both start again when they are killed", async () => {
      const pids = ["net_kernel", "rex"].map((name) => node.whereis(name));
      await run(node, (self) => pids.forEach((pid) => self.exit(pid, atom("kill"))));
      assert.equal(await node.processInfo(pids[1]), undefined);
      const both = "{net_adm:ping(N), rpc:block_call(N, main, add, [1, 2])}";
      assert.equal(await beam.eval(both), "{pong,3}");
    });

    await t.step("the real erl_call is answered, however it is named", async () => {
      for (const naming of [[], [], ["-r"], ["-R"], ["-R"], ["-h", "caller"], ["-fetch_stdout"]]) {
        assert.equal(await erlCall(...naming, "-a", "main add [1000, 2]"), "1002", naming.join());
      }
      assert.equal(await erlCall("-R", "-a", "group addLater [1000, 2]"), "1002");
      assert.match(await erlCall("-R", "-a", "main nope"), /^\{badrpc, \{'EXIT', \{undef, /);
    });

    await t.step("block_calls run one at a time", async () => {
      let running = 0;
      node.expose("slow", {
        async count() {
          running++;
          await node.rpc(beam.name, "erlang", "node");
          return running--;
        },
      });
      const calls = `Ids = [gen_server:send_request({rex, N}, {block_call, slow, count, [], user})
        || _ <- [1, 2, 3]], [gen_server:receive_response(Id, 20000) || Id <- Ids]`;
      assert.equal(await beam.eval(calls), "[{reply,1},{reply,1},{reply,1}]");
    });

    await t.step("sbcast tells whether the name exists", () =>
      run(node, async (self) => {
        self.register("listener");
        await beam.eval(
          "{[N], []} = rpc:sbcast([N], listener, hi), {[], [N]} = rpc:sbcast([N], no, hi)",
        );
        assert.equal(toJS(await self.receive()), "hi");
      }));

    await t.step("both outlive messages that make no sense", async () => {
      await beam.eval(`[{To, N} ! M || To <- [rex, net_kernel], M <- [1, {}, {'$gen_call', 1, 2},
        {'$gen_cast', {cast, 1, 2, 3, 4}}, {self(), {sbcast, 1, 2}}]]`);
      assert.equal(
        await beam.eval("{net_adm:ping(N), rpc:block_call(N, main, add, [1, 2])}"),
        "{pong,3}",
      );
    });
  });
}

Deno.test("every named service serves after a peer has killed it", async () => {
  await using cluster = await startCluster({ node: { hidden: false } });
  const { beam, node } = cluster;
  const scope = await pgScope(node);
  const pubsub = await phoenixPubSub(node, "App.PubSub");
  await node.connect(beam.name);
  for (const reason of ["oops", "kill"]) {
    const named = (await node.processes()).filter(({ name }) => name);
    assert(named.length >= 7);
    for (const { pid } of named) await node.rpc(beam.name, "erlang", "exit", [pid, atom(reason)]);
    const member = await node.start((self) => self.receive());
    await scope.join("g", member);
    await pubsub.subscribe("topic", member);
    assert.equal((await (await pgScope(node)).members("g")).length, 1);
    await pgScope(node, `after_${reason}`);
    await beam.eval(`N = '${node.name}', pong = net_adm:ping(N), ok = global:sync(),
      yes = global:re_register_name(${reason}, self()), true = is_pid(rpc:block_call(N, global, whereis_name, [${reason}]))`);
  }
});
