import assert from "node:assert/strict";
import { Sampler } from "../../../src/cli/top/sampler.ts";
import { COOKIE, startCluster } from "../../support/cluster.ts";
import { eventually } from "../../support/eventually.ts";
import { cli } from "../helpers.ts";

const SHOP = `-module(shop).
-export([start/0, init/1, start_link/1]).
start() ->
  {ok, Sup} = supervisor:start_link({local, shop_sup}, shop, []),
  unlink(Sup),
  [stock ! N || N <- lists:seq(1, 40)],
  register(checkout, spawn(fun() -> gen_server:call(stock, x, infinity) end)),
  register(ticker, spawn(fun Tick() -> timer:sleep(1), Tick() end)),
  % It looks like a supervisor, and would be left with any question in its mailbox.
  register(impostor, spawn(fun() -> put('$initial_call', {supervisor, shop, 1}), stall() end)),
  [spawn(fun stall/0) || _ <- lists:seq(1, 6000)],
  register(last, spawn(fun stall/0)),
  [last ! N || N <- lists:seq(1, 7)],
  ok.
init([]) -> {ok, {#{}, [#{id => stock, start => {shop, start_link, [stock]}}]}}.
start_link(Name) -> Pid = spawn_link(fun stall/0), register(Name, Pid), {ok, Pid}.
stall() -> receive never -> ok end.`;

const named = (rows, name) => rows.find((row) => row.name === name);

Deno.test("top shows a BEAM", async (t) => {
  await using cluster = await startCluster({ connections: "inline" });
  const { beam, node } = cluster;
  await beam.load(SHOP);
  await beam.eval("shop:start()");
  const sampler = new Sampler(node, beam.name, { interval: 1, timeout: 60_000 });

  await t.step("its queues, reductions, callers, connections and tree", async () => {
    const pid = await beam.eval("whereis(stock)");
    await eventually(async () => {
      const { processes, processCount, connections, tree } = await sampler.sample(10_000);
      assert.ok(processCount > 6000);
      const stock = named(processes, "stock");
      assert.deepEqual([stock.pid, stock.queue, stock.function], [pid, 41, "shop:stall/0"]);
      assert.equal(stock.status, "waiting");
      assert.equal(named(processes, "checkout").waitsFor, "stock");
      assert.ok(named(processes, "ticker").rate > 0);
      const own = connections.find((each) => each.node === node.name);
      assert.ok(!own.visible && own.rateIn > 0 && own.rateOut > 0);
      assert.deepEqual(named(tree, "shop_sup").children.map(({ name }) => name), ["stock"]);
      assert.ok(named(named(tree, "kernel_sup").children, "logger_sup").children.length > 0);
      assert.ok(named(tree, "impostor"));
    });
  });

  await t.step("as JSON, sorted and limited", async () => {
    const env = { ERL_EPMD_PORT: String(cluster.epmd.port), RELEASE_COOKIE: COOKIE };
    const flags = ["--once", "--json", "--limit", "2", "--interval", "1", "--timeout", "60000"];
    const { code, stdout, stderr } = await cli(["top", beam.name, ...flags], env);
    assert.equal(code, 0, stderr);
    const { node, runtime, processes } = JSON.parse(stdout);
    const release = await beam.eval("list_to_integer(erlang:system_info(otp_release))");
    assert.deepEqual([node, runtime], [beam.name, `OTP ${release}`]);
    assert.deepEqual(processes.map(({ name, queue }) => [name, queue]), [["stock", 41], [
      "last",
      7,
    ]]);
  });

  await t.step("and has sent its processes nothing", async () => {
    const queues =
      "[element(2, process_info(whereis(N), message_queue_len)) || N <- [impostor, stock]]";
    assert.equal(await beam.eval(queues), "[0,41]");
  });
});
