import assert from "node:assert/strict";
import { PLACEMENTS, startCluster } from "../support/cluster.ts";
import { portOf, PROCESSES, relay } from "./helpers.ts";
import { echo } from "./processes.ts";

const TRAFFIC = `
-module(traffic).
-export([atoms/1, fragments/1, sizes/2]).

back(Pid, Term) ->
  receive {Pid, Got} when Got =:= Term -> ok; {Pid, Got} -> error({Got, Term})
  after 20000 -> error(timeout) end.

%% Old and new atoms in every header, and more of them than the cache has slots.
atoms(Pids) ->
  Atom = fun(N) when N rem 50 =:= 0 -> list_to_atom(lists:duplicate(200, 9731) ++ integer_to_list(N));
            (N) -> list_to_atom("a" ++ integer_to_list(N)) end,
  Sent = [{lists:nth(N rem length(Pids) + 1, Pids),
           [Atom(N), Atom(N - 1), Atom(N * 7 rem 6000) | [Atom(N + K) || N rem 500 =:= 0, K <- lists:seq(1, 400)]]}
          || N <- lists:seq(1, 12000)],
  [Pid ! {self(), Term} || {Pid, Term} <- Sent],
  [back(Pid, Term) || {Pid, Term} <- Sent],
  ok.

fragments(Pids) ->
  Big = rand:bytes(3000000),
  Senders = [spawn_monitor(fun() ->
    Terms = [{list_to_atom("big" ++ integer_to_list(K)), Big, last}, small, {K, Big}, small],
    [Pid ! {self(), Term} || Term <- Terms],
    [back(Pid, Term) || Term <- Terms]
  end) || Pid <- Pids, K <- [1, 2]],
  atoms(Pids),
  lists:usort([receive {'DOWN', Ref, _, _, Why} -> Why end || {_, Ref} <- Senders]).

sizes(Pid, Sizes) ->
  Bytes = rand:bytes(lists:max(Sizes)),
  [begin Pid ! {self(), Part}, back(Pid, Part) end || N <- Sizes, Part <- [binary:part(Bytes, 0, N)]],
  ok.
`;

for (const connections of PLACEMENTS) {
  Deno.test(`frames from a BEAM reach main and two groups (${connections})`, async (t) => {
    await using cluster = await startCluster({ connections });
    const { beam, node, logs } = cluster;
    await node.start(echo(), { name: "main" });
    for (const name of ["one", "two"]) {
      await node.start((await node.startGroup(PROCESSES)).behaviour("echo"), { name });
    }
    await beam.load(TRAFFIC);
    await beam.eval(`Node = '${node.name}', Pids = [begin {Name, Node} ! {self(), hi},
      receive {P, hi} -> P end end || Name <- [main, one, two]]`);

    await t.step("with thousands of different atoms", async () => {
      assert.equal(await beam.eval("traffic:atoms(Pids)"), "ok");
    });
    await t.step("in fragments that interleave, both ways, while the cache churns", async () => {
      assert.equal(await beam.eval("traffic:fragments(Pids)"), "[normal]");
    });
    await t.step("at the sizes where fragments begin, and larger than a ring", async () => {
      const sizes = "lists:seq(1310580, 1310640, 4) ++ [65400, 65536, 9000000]";
      assert.equal(await beam.eval(`traffic:sizes(lists:last(Pids), ${sizes})`), "ok");
    });
    await t.step("and a name or a module that nobody has is answered", async () => {
      const call = "catch gen_server:call({nobody, Node}, hi, 20000)";
      assert.match(await beam.eval(call), /^{'EXIT',{noproc,/);
      assert.match(await beam.eval("rpc:call(Node, no, such, [], 20000)"), /undef/);
    });
    await t.step("over a line that carries one byte at a time", async () => {
      await using line = await relay(await portOf(beam), async (chunk, to) => {
        for (const byte of chunk) {
          to.write(Uint8Array.of(byte));
          await new Promise((resolve) => setTimeout(resolve));
        }
      });
      await using far = await cluster.startNode({ routes: { [beam.name]: { port: line.port } } });
      assert.equal(await far.rpc(beam.name, "erlang", "abs", [-7]), 7);
    });
    assert.deepEqual(logs, []);
  });
}
