import assert from "node:assert/strict";
import { atom } from "../../../mod.ts";
import { startCluster } from "../../support/cluster.ts";

Deno.test("limits.rpcRequests", async (t) => {
  await using cluster = await startCluster({ node: { limits: { rpcRequests: 3 } } });
  const { beam, node } = cluster;
  let gate = Promise.withResolvers<number>();
  node.expose("m", { wait: () => gate.promise, one: () => 1, fail: () => assert.fail("no") });
  await beam.eval(`N = '${node.name}'`);
  const one = () => beam.eval("try erpc:call(N, m, one, []) catch error:E -> E end");
  const REFUSED = "{erpc,system_limit}";
  const open = async () => {
    gate.resolve(0);
    await gate.promise;
    gate = Promise.withResolvers();
  };

  await t.step("calls, casts and spawns count alike, and each kind is refused", async () => {
    await beam.eval(`Id = erpc:send_request(N, m, wait, []), erpc:cast(N, m, wait, []),
      spawn(N, m, wait, [])`);
    assert.equal(await one(), REFUSED);
    const spawn = "spawn_request(N, m, one, []), receive {spawn_reply, _, error, Why} -> Why end";
    assert.equal(await beam.eval(spawn), "system_limit");
    for (const call of ["call", "block_call"]) {
      assert.equal(await beam.eval(`rpc:${call}(N, m, one, [])`), "{badrpc,{'EXIT',system_limit}}");
    }
    await assert.rejects(node.rpc(node.name, "m", "one"), { reason: atom("system_limit") });
    assert.equal(await beam.eval("net_adm:ping(N)"), "pong");
    await open();
    assert.equal(await beam.eval("erpc:receive_response(Id)"), "0");
    assert.equal(await one(), "1");
  });
  await t.step("requests to rex count", async () => {
    await beam.eval(`[{rex, N} ! {self(), {call, m, wait, [], user}} || _ <- lists:seq(1, 4)]`);
    const next = () => beam.eval("(fun() -> receive {rex, R} -> R end end)()");
    assert.equal(await next(), "{badrpc,{'EXIT',system_limit}}");
    assert.equal(await one(), REFUSED);
    await open();
    assert.deepEqual([await next(), await next(), await next()], ["0", "0", "0"]);
  });
  await t.step("one that fails or is killed makes room", async () => {
    await beam.eval(`[begin exit(spawn(N, m, wait, []), kill), catch erpc:call(N, m, fail, []),
      catch erpc:call(N, m, missing, []) end || _ <- lists:seq(1, 5)]`);
    assert.equal(await one(), "1");
  });
});
