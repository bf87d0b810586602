// What steps do when they lose the coordinator. A real coordinator sends every `commit` in one go, so
// these tests script one that stops wherever they like. Each case runs with Beamlet's steps and with
// those of the Erlang module in the docs.

import assert from "node:assert/strict";
import { atom, type Pid, type Process, toJS, tuple } from "../../mod.ts";
import { transaction } from "../../src/saga/mod.ts";
import { run, startCluster } from "../support/cluster.ts";
import { eventually } from "../support/eventually.ts";
import { erlangParticipant, loadParticipant, sourceOf } from "./erlang.ts";
import { assertClean, endings, startRecorder } from "./helpers.ts";

const tell = (self: Process, to, tag: string, ...args) =>
  self.send(
    to,
    tuple(atom("$saga"), self.pid, args.length ? tuple(atom(tag), ...args) : atom(tag)),
  );

async function hear(self: Process, tag: string): Promise<Pid> {
  const message = await self.receive((m) => [toJS(m)[2]].flat()[0] === tag);
  return message.elements[1];
}

async function begin(self: Process, participants, settle: number, twoPhase = true) {
  const info = { id: crypto.randomUUID(), hop: 1, time_left: 1000, two_phase: twoPhase };
  const entries = Object.entries({ ...info, settle_timeout: settle });
  const steps: Pid[] = [];
  for (const [i, to] of participants.entries()) {
    tell(self, to, "run", i, "abc"[i], new Map(entries.map(([key, value]) => [atom(key), value])));
    steps.push(await hear(self, "done"));
  }
  return steps;
}

async function prepare(self: Process, steps: Pid[], voters = steps) {
  for (const step of voters) tell(self, step, "prepare", steps), await hear(self, "prepared");
}

// Long enough for any answer on a busy machine, and so too long to wait for the steps to exit.
const PATIENT = 15_000;

Deno.test("losing the coordinator", async (t) => {
  await using cluster = await startCluster({ connections: "inline" });
  const { node, beam } = cluster;
  const [one, two] = [await cluster.startNode(), await cluster.startNode()];
  await loadParticipant(beam);
  const log: string[] = [];
  const [a, b] = [await startRecorder(one, log), await startRecorder(two, log)];
  const erlang = await erlangParticipant(beam, two, log, "plain");
  const ends = async (...expected: string[]) => {
    await eventually(() => assert.equal(endings(log).length, expected.length));
    assert.deepEqual(endings(log.splice(0)).sort(), expected);
  };

  await t.step("steps that stayed to be asked exit by themselves", async () => {
    const idle = await cluster.startNode();
    const pid = await startRecorder(idle, log);
    await run(node, (self) => begin(self, [pid, pid], 20));
    await ends("compensate a", "compensate b");
    await assertClean(idle);
  });

  await t.step("with one phase, a step that missed the commit compensates", async () => {
    await run(node, async (self) => {
      tell(self, (await begin(self, [a, b], PATIENT, false))[0], "commit");
    });
    await ends("commit a", "compensate b");
  });

  for (const [title, members] of [["Beamlet", [a, b, erlang]], ["Erlang", [erlang, a, b]]]) {
    const script = (code, settle = PATIENT) =>
      run(node, async (self) => await code(self, await begin(self, members, settle)));
    const all = (ending) => ends(...[..."abc"].map((name) => `${ending} ${name}`));

    await t.step(`only a step in ${title} has not voted: all cancel`, async () => {
      await script((self, steps) => prepare(self, steps, steps.slice(1)));
      await all("compensate");
    });

    await t.step(`all voted and none heard, with ${title} first: all cancel`, async () => {
      await script(prepare);
      await all("compensate");
    });

    for (const [decision, ending] of [["commit", "commit"], ["cancel", "compensate"]]) {
      await t.step(`only a step in ${title} heard ${decision}: all follow it`, async () => {
        await script(async (self, steps) => {
          await prepare(self, steps);
          tell(self, steps[0], decision);
        });
        await all(ending);
      });
    }

    await t.step(`a step in ${title} that may have heard is dead: the rest doubt`, async () => {
      const doomed = title === "Erlang"
        ? await erlangParticipant(beam, two, log, "doomed")
        : await startRecorder(one, log);
      await run(node, async (self) => {
        const steps = await begin(self, [doomed, b, erlang], 150);
        await prepare(self, steps);
        // The step outlives its participant for a moment, in which it could answer its peers.
        self.monitor(steps[0]);
        self.exit(doomed, atom("kill"));
        await self.receive((m) => toJS(m)[0] === "DOWN");
      });
      await ends("inDoubt b", "inDoubt c");
    });
  }

  await t.step("a step that was cut off waits for a peer, and learns of the commit", async () => {
    await run(node, async (self) => {
      const steps = await begin(self, [a, b], PATIENT);
      // This process listens in as a third peer, to see that the first step is asking.
      await prepare(self, [...steps, self.pid], steps);
      await node.disconnect(one.name);
      await hear(self, "ask");
      tell(self, steps[0], "status", atom("uncertain"));
      await hear(self, "ask");
      assert.deepEqual(endings(log), []);
      tell(self, steps[1], "commit");
      await ends("commit a", "commit b");
    });
  });

  await t.step("a step that has said uncertain ignores a commit that comes later", async () => {
    await run(node, async (self) => {
      const steps = await begin(self, [a], PATIENT);
      await prepare(self, [...steps, self.pid], steps);
      await node.disconnect(one.name);
      await hear(self, "ask");
      tell(self, steps[0], "commit");
      tell(self, steps[0], "status", atom("uncertain"));
    });
    await ends("compensate a");
  });

  await t.step(
    "steps stay to answer one that did not confirm a real coordinator's commit",
    async () => {
      const peers = Promise.withResolvers();
      const deaf = two.spawn(async (self) => {
        const [, coordinator, body] = (await self.receive()).elements;
        tell(self, coordinator, "started", body.elements[1]);
        tell(self, coordinator, "done", 0);
        peers.resolve((await self.receive()).elements[2].elements[1]);
        tell(self, coordinator, "prepared");
        await hear(self, "commit");
      });
      const outcome = await transaction(node, async ({ step }) => {
        await step(a, "a");
        await step(deaf, "b");
      }, { twoPhase: true, settleTimeout: PATIENT });
      assert.deepEqual([outcome.status, outcome.unsettled.length], ["committed", 1]);
      const answer = await run(node, async (self) => {
        tell(self, (await peers.promise)[0], "ask");
        return toJS(await self.receive({ timeout: PATIENT }));
      });
      assert.deepEqual(answer[2], ["status", "committed"]);
      await ends("commit a");
    },
  );

  await t.step("an Erlang coordinator is killed after one commit: all commit", async () => {
    await beam.eval(`
      Tell = fun saga_participant:tell/2,
      Info = #{id => <<"t">>, hop => 1, time_left => infinity, two_phase => true,
               settle_timeout => ${PATIENT}},
      Steps = [begin Tell(P, {run, 0, R, Info}),
                     receive {'$saga', S, {done, R}} -> S end end
               || {P, R} <- [{${sourceOf(a)}, <<"a">>}, {${sourceOf(b)}, <<"b">>}]],
      [begin Tell(S, {prepare, Steps}), receive {'$saga', S, prepared} -> ok end end || S <- Steps],
      Tell(hd(Steps), commit),
      receive {'$saga', _, {committed, ok}} -> ok end`);
    assert.deepEqual(endings(log), ["commit a"]);
    await beam.kill();
    await ends("commit a", "commit b");
  });
});
