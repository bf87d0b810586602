// The coordinator's node is cut off without a word from a BEAM and a Beamlet node. Each end notices at
// a time that the test chooses. That ticks end a silent connection is for tests/faults to show.

import assert from "node:assert/strict";
import { formatTerm } from "../../mod.ts";
import { transaction } from "../../src/saga/mod.ts";
import { portOf } from "../connection/helpers.ts";
import { Line } from "../faults/line.ts";
import { startCluster } from "../support/cluster.ts";
import { eventually, until } from "../support/eventually.ts";
import { erlangParticipant, loadParticipant } from "./erlang.ts";
import { endings, gate, never, reasonOf, recorder, unsettledOf } from "./helpers.ts";

Deno.test("transactions in a silent partition", async (t) => {
  await using cluster = await startCluster({ connections: "inline" });
  const { beam, node: far } = cluster;
  const line = new Line();
  const beamPort = await portOf(beam);
  await using toBeam = await line.relay(() => beamPort);
  await using toFar = await line.relay(() => far.port!);
  const traces: string[] = [];
  const near = await cluster.startNode({
    listen: false,
    routes: { [beam.name]: { port: toBeam.port }, [far.name]: { port: toFar.port } },
    trace: "signals",
    logger: { error() {}, warn() {}, debug: (text) => traces.push(text) },
  });
  using _ends = { [Symbol.dispose]: () => line.refuse() };

  const log: string[] = [];
  const silent = gate();
  await loadParticipant(beam);
  const erl = await erlangParticipant(beam, far, log, "erl");
  const js = await far.start(recorder(log));
  const here = await near.start(recorder(log, {
    async prepare(_, { request }) {
      await silent.promise;
      if (request.startsWith("refused")) throw new Error("no");
    },
  }));

  /** Resolves once the steps have finished and, with two phases, the far ones' votes have come. */
  async function begin(name, options, last = () => {}) {
    const finished = Promise.withResolvers();
    const outcome = transaction(near, async ({ step, coordinator }) => {
      for (const [place, pid] of Object.entries({ here, js, erl })) {
        await step(pid, `${name}.${place}`);
      }
      finished.resolve(formatTerm(coordinator));
      await last();
    }, { timeout: Infinity, settleTimeout: Infinity, ...options });
    const to = `to ${await finished.promise}`;
    const heard = () => traces.filter((it) => / gets .*: message /.test(it) && it.endsWith(to));
    // Each of the two says `started`, `done` and `prepared`.
    if (options.twoPhase) await until(() => heard().length === 6);
    return { outcome };
  }
  const ends = (name) => endings(log).filter((line) => line.includes(` ${name}.`)).sort();
  const ended = (name, ...wanted) =>
    eventually(() =>
      assert.deepEqual(ends(name), wanted.map((it) => it.replace(" ", ` ${name}.`)))
    );
  const LOST = (name) => ["js", "erl"].map((place) => `${name}.${place} {down,noconnection}`);
  const ALL = (ending) => ["erl", "here", "js"].map((place) => `${ending} ${place}`);

  const abort = new AbortController();
  const waiting = await begin("waiting", {}, never);
  const aborted = await begin("aborted", { signal: abort.signal, settleTimeout: 50 }, never);
  const split = await begin("split", {}, () => silent.promise);
  const voted = await begin("voted", { twoPhase: true });
  const refused = await begin("refused", { twoPhase: true });
  const doubted = await begin("doubted", { twoPhase: true, settleTimeout: 50 });

  const struck = line.cut({ from: "dialler", after: 0, how: "silence" });
  near.send({ name: "nobody", node: beam.name }, 0);
  await struck;
  silent.resolve();

  await t.step("the deadline cancels one whose step is not answered", async () => {
    const options = { timeout: 50, settleTimeout: 50 };
    const outcome = await transaction(near, ({ step }) => step(js, "late.js"), options);
    assert.deepEqual([reasonOf(outcome), unsettledOf(outcome)], ["timeout", ["late.js timeout"]]);
  });

  await t.step("a cancellation compensates what it reaches, and lists the rest", async () => {
    abort.abort();
    const outcome = await aborted.outcome;
    assert.equal(reasonOf(outcome), "aborted");
    assert.deepEqual(unsettledOf(outcome).slice(-2), ["aborted.js timeout", "aborted.erl timeout"]);
    await ended("aborted", "compensate here");
  });

  await t.step("no step that is cut off acts before its node has noticed", async () => {
    for (const name of ["split", "voted", "doubted"]) await ended(name, "commit here");
    assert.deepEqual(endings(log).filter((line) => !line.endsWith(".here")), []);
    assert.deepEqual(near.nodes().sort(), [beam.name, far.name].sort());
  });

  await t.step("when the BEAM gives up first, its steps settle alone if they can", async () => {
    // What its net_kernel does when the ticks run out, and the other end hears as little of it.
    assert.equal(await beam.eval(`disconnect_node('${near.name}')`), "true");
    await ended("waiting", "compensate erl");
    await ended("split", "commit here", "compensate erl");
    await ended("doubted", "commit here", "inDoubt erl");
    assert.deepEqual([ends("voted"), ends("refused")], [["commit voted.here"], []]);
  });

  await t.step("the loss cancels one that was under way, on both sides", async () => {
    line.refuse();
    const outcome = await waiting.outcome;
    assert.match(reasonOf(outcome), /^\{down,.*,noconnection\}$/);
    assert.deepEqual(unsettledOf(outcome), LOST("waiting"));
    await ended("waiting", ...ALL("compensate"));
    await ended("aborted", ...ALL("compensate"));
  });

  await t.step("with one phase, those that compensated against a commit are listed", async () => {
    const outcome = await split.outcome;
    assert.deepEqual([outcome.status, unsettledOf(outcome)], ["committed", LOST("split")]);
    await ended("split", "commit here", "compensate erl", "compensate js");
  });

  await t.step("with two, voters that run out of time are in doubt", async () => {
    assert.notEqual((await doubted.outcome).status, "cancelled");
    await ended("doubted", "commit here", "inDoubt erl", "inDoubt js");
  });

  await t.step("and those that outlast the partition follow the decision", async () => {
    const [yes, no] = [await voted.outcome, await refused.outcome];
    assert.deepEqual([yes.status, unsettledOf(yes)], ["committed", LOST("voted")]);
    assert.match(reasonOf(no), /^\{refused,/);
    assert.deepEqual(unsettledOf(no), LOST("refused"));
    assert.deepEqual([...ends("voted"), ...ends("refused")], [
      "commit voted.here",
      "compensate refused.here",
    ]);
    line.heal();
    await eventually(() => near.connect(far.name));
    await ended("voted", ...ALL("commit"));
    await ended("refused", ...ALL("compensate"));
    assert.deepEqual(log.filter((line) => line.includes("late.")), []);
  });
});
