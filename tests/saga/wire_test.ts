import assert from "node:assert/strict";
import { atom, ErlangError, toJS } from "../../mod.ts";
import { transaction } from "../../src/saga/mod.ts";
import { startCluster } from "../support/cluster.ts";
import { eventually } from "../support/eventually.ts";
import { erlangParticipant, loadParticipant, sourceOf } from "./erlang.ts";
import { aborted, endings, gate, never, reasonOf, startRecorder, unsettledOf } from "./helpers.ts";

Deno.test("Erlang takes part", async (t) => {
  await using cluster = await startCluster();
  const { node, beam } = cluster;
  await loadParticipant(beam);
  const log: string[] = [];
  const js = await startRecorder(node, log, {}, "js");
  const leaf = await erlangParticipant(beam, node, log, "leaf");
  const middle = await erlangParticipant(
    beam,
    node,
    log,
    "middle",
    `saga_participant:tell(C, {interim, half}),
     <<"x">> = saga_participant:step(C, {js, '${node.name}'}, <<"x">>),
     <<"y">> = saga_participant:step(C, leaf, <<"y">>), R`,
  );
  const test = (name, body) => t.step(name, () => (log.length = 0, body()));

  await test("in the middle of a tree that commits, leaving no process", async () => {
    const interims = [];
    const outcome = await transaction(
      node,
      ({ step }) =>
        step({ name: "middle", node: beam.name }, "m", { onInterim: (v) => interims.push(v) }),
      { twoPhase: true, timeout: Infinity, settleTimeout: Infinity },
    );
    assert.deepEqual([outcome.status, toJS(outcome.value)], ["committed", "m"]);
    assert.deepEqual([interims, outcome.unsettled], [[atom("half")], []]);
    assert.deepEqual(endings(log).sort(), ["commit m", "commit x", "commit y"]);
    await eventually(async () =>
      assert.equal(
        await beam.eval("[process_info(whereis(N), [links, monitored_by]) || N <- [leaf, middle]]"),
        "[[{links,[]},{monitored_by,[]}],[{links,[]},{monitored_by,[]}]]",
      )
    );
  });

  await test("in a tree that is compensated in reverse order", async () => {
    const failing = await erlangParticipant(beam, node, log, "failing", "error(no)");
    const outcome = await transaction(node, async ({ step }) => {
      await step(js, "a");
      await step(middle, "m");
      await step(failing, "f");
    });
    assert.match(reasonOf(outcome), /^\{failed,.*,no\}$/);
    assert.deepEqual(endings(log), [..."myxa"].map((name) => `compensate ${name}`));
  });

  await test("a step that breaks the protocol cancels", async () => {
    for (const [i, body] of ["prepared", "{step,1,42,x}", "7"].entries()) {
      const code = `saga_participant:tell(C, ${body}), R`;
      const rude = await erlangParticipant(beam, node, log, `rude${i}`, code);
      const reason = reasonOf(await transaction(node, ({ step }) => step(rude, "r")));
      assert.ok(reason.startsWith("{bad_message,") && reason.endsWith(`,${body}}`), reason);
      assert.deepEqual(log.splice(0), ["compensate r"]);
    }
  });

  await test("as the starter", async () => {
    const waiting = gate();
    const root = await startRecorder(node, log, {
      async run(request, { step, signal }) {
        await step(leaf, "y");
        if (request === "bad") throw new ErlangError(atom("no"));
        if (request === "wait") waiting.resolve(), await aborted(signal);
      },
    });
    const call = (request, options) =>
      `gen_server:call(${sourceOf(root)}, {transaction, <<"${request}">>, ${options}}, infinity)`;
    const options = "#{two_phase => true, timeout => infinity}";
    assert.equal(await beam.eval(call("r", options)), '{committed,<<"r">>,[]}');
    assert.deepEqual(endings(log.splice(0)).sort(), ["commit r", "commit y"]);
    assert.match(await beam.eval(call("bad", "#{}")), /^\{cancelled,\{failed,.*,no\},\[\]\}$/);
    assert.deepEqual(log.splice(0), ["compensate y"]);
    assert.match(await beam.eval(call("r", "#{max_hops => 1}")), /^\{cancelled,\{max_hops,/);
    assert.match(await beam.eval(call("r", "#{hops => 1}")), /badarg,<<"Unknown option hops/);
    assert.match(await beam.eval(call("r", "[]")), /^\{error,\{badarg,/);
    await beam.eval(`Caller = spawn(fun() -> ${call("wait", "#{}")} end)`);
    await waiting.promise;
    await beam.eval("exit(Caller, kill)");
    await eventually(() => assert.deepEqual(endings(log), ["compensate wait", "compensate y"]));
  });

  await test("a BEAM that is killed after the decision does not stop the commit", async () => {
    const other = await cluster.startBeam();
    await loadParticipant(other);
    await other.eval(`register(stuck, saga_participant:start(
      fun(R, _) -> R end, fun(_, _) -> timer:sleep(infinity) end))`);
    const killer = await startRecorder(node, log, { commit: () => other.kill() });
    const outcome = await transaction(node, async ({ step }) => {
      await step({ name: "stuck", node: other.name }, "s");
      await step(killer, "k");
    }, { twoPhase: true });
    assert.equal(outcome.status, "committed");
    assert.deepEqual([unsettledOf(outcome), endings(log)], [["s {down,noconnection}"], [
      "commit k",
    ]]);
  });

  await test("a BEAM that is killed mid-tree cancels, and the steps below it are undone", async () => {
    const outcome = await transaction(node, async ({ step }) => {
      await step(js, "a");
      await step(middle, "m");
      await beam.kill();
      await never();
    }, { twoPhase: true });
    assert.match(reasonOf(outcome), /^\{down,.*,noconnection\}$/);
    assert.deepEqual(unsettledOf(outcome), ["m {down,noconnection}", "y {down,noconnection}"]);
    assert.deepEqual(endings(log), ["compensate x", "compensate a"]);
  });
});
