import assert from "node:assert/strict";
import { atom, ConnectionError, formatTerm, RpcError, toJS, tuple } from "../../../mod.ts";
import { PLACEMENTS, run, startCluster } from "../../support/cluster.ts";

const SUBJECT = `-module(subject).
-export([die/0, held/0, release/0]).
die() -> exit(self(), kill), timer:sleep(infinity).
held() -> register(held, self()), receive go -> late end.
release() ->
  case whereis(held) of
    undefined -> release();
    Pid -> Ref = monitor(process, Pid), Pid ! go, receive {'DOWN', Ref, _, _, _} -> ok end
  end.
`;

async function failure(promise: Promise<unknown>) {
  const error = await promise.then(() => undefined, (error) => error);
  assert.ok(error instanceof RpcError, String(error));
  return { error, outcome: `${error.kind} ${formatTerm(error.reason)}` };
}

for (const connections of PLACEMENTS) {
  Deno.test(`rpc to a BEAM (${connections})`, async (t) => {
    await using cluster = await startCluster({ connections });
    const { beam, node } = cluster;
    await beam.load(SUBJECT);
    const rpc = (...args) => node.rpc(beam.name, ...args);

    await t.step("returns, from a node and from a process", async () => {
      assert.deepEqual(await rpc("lists", "seq", [1, 3]), [1, 2, 3]);
      assert.equal(
        await run(node, (self) => self.rpc(beam.name, "erlang", "node")),
        atom(beam.name),
      );
      const many = Array.from({ length: 500 }, (_, i) => i);
      assert.deepEqual(await Promise.all(many.map((i) => rpc("erlang", "abs", [-i || 0]))), many);
    });

    await t.step("tells throws, errors, exits and signals apart", async () => {
      for (const kind of ["throw", "error", "exit"]) {
        const { error, outcome } = await failure(rpc("erlang", kind, [tuple(atom("x"), 1)]));
        assert.equal(outcome, `${kind} {x,1}`);
        assert.ok(kind === "error" || error.stacktrace.length === 0);
      }
      assert.equal((await failure(rpc("subject", "die"))).outcome, "signal killed");
      const lookalike = tuple(atom("badrpc"), atom("nodedown"));
      assert.deepEqual(await rpc("erlang", "hd", [[lookalike]]), lookalike);
    });

    await t.step("an error names the function and has Erlang's stack trace", async () => {
      const { error, outcome } = await failure(rpc("lists", "nope", [1]));
      assert.equal(outcome, "error undef");
      assert.match(error.message, /lists:nope\/1 on beam_.*not defined/);
      assert.equal(formatTerm(error.stacktrace[0]), "{lists,nope,[1],[]}");
    });

    await t.step(
      "a result after a timeout or an abort reaches nobody",
      () =>
        run(node, async (self) => {
          const late = self.rpc(beam.name, "subject", "held", [], { timeout: 10 });
          assert.equal((await failure(late)).outcome, "rpc timeout");
          await self.rpc(beam.name, "subject", "release");
          const controller = new AbortController();
          const aborted = self.rpc(beam.name, "subject", "held", [], { signal: controller.signal });
          controller.abort(new Error("enough"));
          await assert.rejects(aborted, /enough/);
          await self.rpc(beam.name, "subject", "release");
          assert.equal(await self.receive({ timeout: 0 }), undefined);
        }),
    );

    await t.step("reaches what this node and another Beamlet node expose", async () => {
      const other = await cluster.startNode();
      other.expose("relay", {
        to: (fun) => other.rpc(beam.name, "erlang", fun, [1]),
        hi: () => "hi",
      });
      assert.equal(toJS(await other.rpc(other.name, "relay", "hi")), "hi");
      for (const kind of ["throw", "error", "exit"]) {
        const relayed = node.rpc(other.name, "relay", "to", [atom(kind)]);
        assert.equal((await failure(relayed)).outcome, `${kind} 1`);
      }
    });

    await t.step("bad arguments reject", async () => {
      await assert.rejects(rpc("lists", "seq", 1), /must be an array/);
      await assert.rejects(rpc("lists", 1), /function of an rpc/);
      await assert.rejects(rpc("erlang", "node", [], { timeOut: 1 }), /"timeOut"/);
      await assert.rejects(rpc("erlang", "node", [], { output: true }), /must be a function/);
    });

    await t.step("a node that is missing or halts is noconnection", async () => {
      for (const name of ["nobody@127.0.0.1", beam.name]) {
        const { error, outcome } = await failure(node.rpc(name, "erlang", "halt"));
        assert.equal(outcome, "rpc noconnection");
        assert.ok(error.cause instanceof ConnectionError);
      }
    });
  });
}
