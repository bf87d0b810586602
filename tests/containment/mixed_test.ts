// Every kind of mistake at once, under one supervisor, while a BEAM calls bystanders all the time.

import assert from "node:assert/strict";
import { exposePool, supervisor } from "../../mod.ts";
import { startCluster } from "../support/cluster.ts";
import { rounds } from "../support/soak.ts";
import { careless, echo } from "./mistakes.ts";

const MODULE = new URL("./mistakes.ts", import.meta.url);
const MiB = 1024 * 1024;

const MIXED = `-module(mixed). -export([bystander/1, round/1]).
  bystander(Node) -> spawn_link(fun() -> bystand(Node, 0) end).
  bystand(Node, N) ->
    receive {stop, From} -> From ! {answered, N}
    after 10 ->
      [N = gen_server:call({Name, Node}, N, 60000) || Name <- [echo, group_echo]],
      bystand(Node, N + 1)
    end.

  %% The exit reason of a server that is called with a mistake, once it has been started again.
  provoke(Server, Mistake) ->
    case catch gen_server:call(Server, Mistake, infinity) of
      {'EXIT', {noproc, _}} -> timer:sleep(10), provoke(Server, Mistake);
      {'EXIT', {{{js_error, _, _}, _}, _}} -> js_error;
      {'EXIT', {Reason, _}} -> Reason
    end.

  flood(Server) ->
    Payload = binary:copy(<<0>>, 16384),
    Flooder = spawn(fun Send() -> Server ! Payload, Send() end),
    Reason = provoke(Server, stuck),
    exit(Flooder, kill),
    Reason.

  abandon(Node) ->
    [catch erpc:call(Node, naps, nap, [], 1) || _ <- lists:seq(1, 20)],
    erpc:call(Node, naps, nap, []).

  round(Node) ->
    Self = self(),
    Mistakes = [
      fun() -> [provoke({main, Node}, Kind) || Kind <- [rejection, own_timer]] end,
      fun() -> [provoke({grouped, Node}, Kind) || Kind <- [rejection, timer]] end,
      fun() -> provoke({leaker, Node}, {objects, turns}) end,
      fun() -> flood({flooded, Node}) end,
      fun() -> try erpc:call(Node, spins, spin, []) catch error:{exception, Why, _} -> Why end end,
      fun() -> abandon(Node) end],
    Pids = [spawn_link(fun() -> Self ! {self(), Mistake()} end) || Mistake <- Mistakes],
    [receive {Pid, Result} -> Result end || Pid <- Pids].`;

Deno.test("bystanders answer every call among all kinds of mistake", async () => {
  const full = () => {
    throw new Error("the log's disk is full");
  };
  const limits = { queuedBytes: 64 * MiB };
  await using cluster = await startCluster({
    node: { limits, logger: { error: full, warn: full } },
  });
  const { node, beam } = cluster;
  const group = await node.startGroup(MODULE);
  const leaky = await node.startGroup(MODULE, { maxHeap: 48 * MiB });
  const starts = {
    echo: echo(),
    group_echo: group.behaviour("echo"),
    main: careless(),
    flooded: careless(),
    grouped: group.behaviour("careless"),
    leaker: leaky.behaviour("leaker"),
  };
  const children = Object.entries(starts).map(([name, start]) => ({ id: name, name, start }));
  await node.start(supervisor({ intensity: 1000, children }));
  await exposePool(node, "spins", MODULE, { groups: 1, isolation: "process", timeout: 200 });
  await exposePool(node, "naps", MODULE, { groups: 1, timeout: 60_000, queueTimeout: 60_000 });
  const bystanders = () => ["echo", "group_echo"].map((name) => String(node.whereis(name)));
  const before = bystanders();

  await beam.load(MIXED);
  await beam.eval(`Node = '${node.name}', Bystander = mixed:bystander(Node)`);
  for (const _ of rounds(1)) {
    assert.equal(
      await beam.eval("mixed:round(Node)", { timeout: 120_000 }),
      "[[js_error,js_error],[js_error,js_error],system_limit,system_limit,{pool_error,timeout},1]",
    );
  }
  const answered = await beam.eval("Bystander ! {stop, self()}, receive {answered, N} -> N end");
  assert.ok(Number(answered) > 0);
  assert.deepEqual(bystanders(), before);
});
