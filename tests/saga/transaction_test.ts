import assert from "node:assert/strict";
import { setImmediate as turn } from "node:timers/promises";
import { atom, ErlangError, formatTerm, schema as s, toJS } from "../../mod.ts";
import { transaction } from "../../src/saga/mod.ts";
import { run, startCluster } from "../support/cluster.ts";
import { eventually } from "../support/eventually.ts";
import {
  aborted,
  assertClean,
  endings,
  gate,
  never,
  reasonOf,
  startRecorder,
  unsettledOf,
} from "./helpers.ts";

const refuse = () => {
  throw new ErlangError(atom("no"));
};

Deno.test("transactions", async (t) => {
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  const { node } = cluster;
  const far = await cluster.startNode();
  await node.connect(far.name);
  const log: string[] = [];
  const here = await startRecorder(node, log);
  const there = await startRecorder(far, log, {}, "there");
  const failing = await startRecorder(far, log, { run: refuse });
  const test = (name, body) =>
    t.step(name, async () => {
      log.length = cluster.logs.length = 0;
      await body();
      await assertClean(node, far);
    });

  await test("a tree commits, with results and interim results", async () => {
    const seen = [];
    const leaf = await startRecorder(node, log, {
      run: (_, { interim, hop, id, timeLeft }) => {
        interim(hop);
        seen.push(id, timeLeft() > 0 && timeLeft() <= 30_000);
      },
    });
    const middle = await startRecorder(far, log, {
      run: (_, { step, interim }) =>
        Promise.all([step(leaf, "x", { onInterim: interim }), step("there", "y")]),
    });
    const outcome = await transaction(
      node,
      ({ step }) => step(middle, "m", { result: s.list(s.text), onInterim: (v) => seen.push(v) }),
      { timeout: 30_000 },
    );
    const { id } = outcome;
    assert.deepEqual(outcome, { status: "committed", value: ["x", "y"], id, unsettled: [] });
    assert.deepEqual(seen, [id, true, 2]);
    assert.deepEqual(endings(log).sort(), ["commit m", "commit x", "commit y"]);
    assert.ok(!log.includes("prepare m"));
  });

  await test("one with no steps commits", async () => {
    const outcome = await transaction(node, () => 1, { twoPhase: true });
    assert.equal(outcome.status, "committed");
  });

  await test("a chain is waited for, up to the hop limit", async () => {
    const link = await startRecorder(far, log, {
      run: (_, { step, hop }) => void (hop < 3 && step(link, `${hop + 1}`)),
    });
    const chain = (maxHops) => transaction(node, (tx) => void tx.step(link, "1"), { maxHops });
    assert.equal((await chain(3)).status, "committed");
    assert.deepEqual(endings(log.splice(0)).sort(), ["commit 1", "commit 2", "commit 3"]);
    assert.match(reasonOf(await chain(2)), /^\{max_hops,</);
    assert.deepEqual(log, ["run 1", "run 2", "compensate 2", "compensate 1"]);
  });

  await test("compensation is in reverse order of finishing, one at a time", async () => {
    const hold = gate();
    const slow = await startRecorder(far, log, {
      run: (request) => request === "first" ? hold.promise : undefined,
      // The next would overtake this one if it did not wait.
      compensate: () => far.stats().then(() => turn()),
    });
    const middle = await startRecorder(node, log, { run: (_, { step }) => step(slow, "leaf") });
    const outcome = await transaction(node, async ({ step }) => {
      const first = step(slow, "first");
      await step(here, "second");
      await step(middle, "middle");
      hold.resolve();
      await first;
      await step(failing, "bad").catch(() => {});
      await assert.rejects(step(here, "too late"), /is cancelled: \{failed/);
    });
    assert.equal(reasonOf(outcome), `{failed,${formatTerm(failing)},no}`);
    const order = ["first", "middle", "leaf", "second"];
    assert.deepEqual(endings(log), order.map((name) => `compensate ${name}`));
    assert.deepEqual([outcome.unsettled, cluster.logs], [[], []]);
  });

  await test("a step that finishes during the cancellation is compensated first", async () => {
    const late = await startRecorder(far, log, { run: (_, { signal }) => aborted(signal) });
    const error = new Error("mind changed");
    const outcome = await transaction(node, async ({ step }) => {
      await step(here, "a");
      step(late, "late");
      throw error;
    });
    assert.match(reasonOf(outcome), /^\{starter_failed,\{\{js_error/);
    assert.equal(outcome.cause, error);
    assert.deepEqual(log, ["run a", "run late", "compensate late", "compensate a"]);
  });

  await test("a run that outlives its process is compensated when it returns", async () => {
    const hold = gate();
    const stuck = await startRecorder(far, log, { run: () => hold.promise });
    const outcome = await transaction(node, ({ step }) => (step(stuck, "s"), refuse()), {
      settleTimeout: 30,
    });
    assert.deepEqual(unsettledOf(outcome), ["s timeout"]);
    await assertClean(node, far);
    hold.resolve();
    await eventually(() => assert.deepEqual(log, ["run s", "compensate s"]));
  });

  await test("a compensation that throws or hangs is reported, and the rest go on", async () => {
    let signal;
    const throws = await startRecorder(node, log, { compensate: refuse });
    const hangs = await startRecorder(node, log, {
      compensate: (_, context) => (signal = context.signal, never()),
    });
    const outcome = await transaction(node, async ({ step }) => {
      await step(here, "a");
      await step(throws, "t");
      await step(hangs, "h");
      refuse();
    }, { settleTimeout: 300 });
    assert.match(unsettledOf(outcome).join(), /^t \{error,no\},h (timeout|\{error,timeout\})$/);
    assert.deepEqual(endings(log), ["compensate a"]);
    await aborted(signal);
    await eventually(() => assert.equal(cluster.logs.length, 2));
    assert.match(cluster.logs.join(), /failed in compensate: no/);
  });

  await test("the deadline cancels a body that hangs", async () => {
    const outcome = await transaction(node, ({ step }) => (step(there, "a"), never()), {
      timeout: 30,
    });
    assert.equal(reasonOf(outcome), "timeout");
    assert.deepEqual(log, ["run a", "compensate a"]);
  });

  await test("a signal cancels before the decision, and not after it", async () => {
    const early = await transaction(node, () => log.push("ran"), { signal: AbortSignal.abort(7) });
    assert.deepEqual([reasonOf(early), early.cause, log], ["aborted", 7, []]);
    let stop = new AbortController();
    const during = await transaction(node, (tx) => tx.step(there, "a").then(() => stop.abort()), {
      signal: stop.signal,
    });
    assert.deepEqual([reasonOf(during), endings(log)], ["aborted", ["compensate a"]]);
    stop = new AbortController();
    const last = await startRecorder(far, log, { commit: () => stop.abort() });
    const after = await transaction(node, (tx) => tx.step(last, "b"), { signal: stop.signal });
    assert.equal(after.status, "committed");
  });

  await test("the death of a participant cancels, even after its step has finished", async () => {
    const doomed = await startRecorder(far, log);
    const outcome = await transaction(node, async ({ step }) => {
      await step(here, "a");
      await step(doomed, "d");
      node.spawn((self) => self.exit(doomed, atom("kill")));
      await never();
    });
    assert.equal(reasonOf(outcome), `{down,${formatTerm(doomed)},killed}`);
    assert.deepEqual(unsettledOf(outcome), ["d {down,killed}"]);
    assert.deepEqual(endings(log), ["compensate a"]);
    const nobody = await transaction(node, ({ step }) => step("nobody", "x"));
    assert.match(reasonOf(nobody), /^\{down,\{nobody,.*noproc\}$/);
  });

  await test("the exit of the starting process cancels", async () => {
    const outcome = Promise.withResolvers();
    node.spawn((self) =>
      transaction(self, (tx) => tx.step(there, "a").then(() => self.exit(self.pid, atom("kill"))))
        .then(outcome.resolve)
    );
    assert.equal(reasonOf(await outcome.promise), "{starter_down,killed}");
    assert.deepEqual(endings(log), ["compensate a"]);
  });

  await test("without the coordinator, a participant compensates in reverse order", async () => {
    const slow = await startRecorder(far, log, {
      run: (request, { signal }) => request === "4" ? aborted(signal) : undefined,
      compensate: () => turn(),
    });
    const outcome = await transaction(node, async ({ step, coordinator }) => {
      for (const name of "12") await step(slow, name);
      step(slow, "4");
      await step(slow, "3");
      node.spawn((self) => self.exit(coordinator, atom("kill")));
      await never();
    });
    assert.equal(reasonOf(outcome), "{coordinator_down,killed}");
    assert.deepEqual(unsettledOf(outcome), [..."1243"].map((n) => `${n} coordinator_down`));
    await eventually(() =>
      assert.deepEqual(endings(log), [..."4321"].map((n) => `compensate ${n}`))
    );
  });

  await test("with two phases, all vote before any commits, and a refusal cancels all", async () => {
    const book = (last) =>
      transaction(node, async ({ step }) => [await step(here, "a"), await step(last, "b")], {
        twoPhase: true,
        // Steps that stayed to be asked would now be a leak.
        settleTimeout: Infinity,
      });
    assert.deepEqual(toJS((await book(there)).value), ["a", "b"]);
    const phases = log.splice(0).map((line) => line.split(" ")[0]);
    assert.deepEqual(phases, ["run", "run", "prepare", "prepare", "commit", "commit"]);
    const refuser = await startRecorder(far, log, { prepare: refuse });
    assert.match(reasonOf(await book(refuser)), /^\{refused,.*,no\}$/);
    assert.deepEqual(endings(log), ["compensate b", "compensate a"]);
  });

  await test("a prepare that hangs is cancelled, and a commit that throws is reported", async () => {
    const stop = new AbortController();
    const hangs = await startRecorder(far, log, { prepare: () => (stop.abort(), never()) });
    const options = { twoPhase: true, settleTimeout: 30, signal: stop.signal };
    assert.equal(
      reasonOf(await transaction(node, (tx) => tx.step(hangs, "h"), options)),
      "aborted",
    );
    await eventually(() => assert.deepEqual(endings(log), ["compensate h"]));
    const throws = await startRecorder(far, log, { commit: refuse });
    const outcome = await transaction(node, (tx) => tx.step(throws, "t"), { twoPhase: true });
    assert.deepEqual([outcome.status, unsettledOf(outcome)], ["committed", ["t {error,no}"]]);
  });

  await test("the starter is in doubt if no step confirms the commit", async () => {
    let coordinator;
    const killer = await startRecorder(node, log, {
      commit: () => run(node, (self) => self.exit(coordinator, atom("kill"))),
    });
    const outcome = await transaction(node, async (tx) => {
      coordinator = tx.coordinator;
      await Promise.all([tx.step(killer, "a"), tx.step(killer, "b")]);
    }, { twoPhase: true, settleTimeout: 200 });
    assert.equal(outcome.status, "in_doubt");
    await eventually(() => assert.deepEqual(endings(log).sort(), ["commit a", "commit b"]));
  });

  await test("values that do not fit cancel, and finished work is undone", async () => {
    const odd = await startRecorder(far, log, { run: () => Symbol("no term") });
    const chatty = await startRecorder(far, log, { run: (_, { interim }) => interim(1) });
    for (
      const [to, options, reason] of [
        [odd, {}, /^\{failed,/],
        [there, { result: s.integer }, /^\{starter_failed,.*SchemaError/],
        [chatty, { onInterim: refuse }, /^\{starter_failed,no\}/],
      ]
    ) {
      assert.match(
        reasonOf(await transaction(node, (tx) => void tx.step(to, "v", options))),
        reason,
      );
      assert.deepEqual(log.splice(0), ["run v", "compensate v"]);
    }
    assert.match(reasonOf(await transaction(node, (tx) => tx.step(there, 5))), /SchemaError/);
  });

  await test("many transactions overlap on one participant, each with its own outcome", async () => {
    const all = gate();
    let running = 0;
    const shared = await startRecorder(far, log, {
      run: () => (++running === 200 && all.resolve(), all.promise),
    });
    const outcomes = await Promise.all(
      Array.from({ length: 200 }, (_, i) =>
        transaction(node, async ({ step }) => {
          await step(shared, `${i}a`);
          await step(shared, `${i}b`);
          if (i % 2) refuse();
        }, { twoPhase: i % 4 < 2 })),
    );
    for (const [i, { status }] of outcomes.entries()) {
      assert.equal(status, i % 2 ? "cancelled" : "committed");
      const own = endings(log).filter((line) => line.split(" ")[1].slice(0, -1) === `${i}`);
      assert.deepEqual(
        i % 2 ? own : own.sort(),
        i % 2 ? [`compensate ${i}b`, `compensate ${i}a`] : [`commit ${i}a`, `commit ${i}b`],
      );
    }
  });

  await test("mistakes are named", async () => {
    for (
      const [options, message] of [
        [{ deadline: 1 }, /Unknown option "deadline"/],
        [{ timeout: -1 }, /timeout of a transaction/],
        [{ settleTimeout: "1" }, /settleTimeout/],
        [{ maxHops: 0 }, /maxHops/],
        [{ twoPhase: 1 }, /twoPhase/],
        [{ signal: {} }, /AbortSignal/],
      ]
    ) await assert.rejects(transaction(node, () => {}, options), message);
    await assert.rejects(transaction(node, 1), /must be a function/);
    await assert.rejects(transaction({}, () => {}), /no node and no process/);
    const { value: step } = await transaction(node, ({ step }) => {
      assert.throws(() => step(1, "x"), /1 is not a pid/);
      assert.throws(() => step(here, "x", { timeout: 1 }), /Unknown option "timeout"/);
      return step;
    });
    assert.throws(() => step(here, "x"), /has ended/);
  });

  await t.step("closing the coordinator's node cancels", async () => {
    log.length = 0;
    const outcome = await transaction(node, async ({ step }) => {
      await step(there, "a");
      await node.close();
    });
    assert.equal(reasonOf(outcome), "{coordinator_down,shutdown}");
    await eventually(() => assert.deepEqual(endings(log), ["compensate a"]));
    await assertClean(far);
  });
});
