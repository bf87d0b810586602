// Runs each random sequence twice: on the BEAM alone, and spread over the main isolate, two groups and
// the BEAM. After every step both must be in a state that Erlang's rules allow. Where the rules allow
// one, that makes the two the same. Where signals race, each goes on from the state that it took.

import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import { PLACEMENTS, run, startCluster } from "../support/cluster.ts";
import { rounds, SEED } from "../support/soak.ts";
import * as actor from "./actor.ts";
import { ACTOR_ERL } from "./actor_erl.ts";
import { fits, newProcess, outcomesOf, viewOf } from "./rules.ts";
import { Chooser, sequences } from "./sequence.ts";
import { World } from "./world.ts";

const SHRINK_TIME = 40_000;

const line = (value) => JSON.stringify(value).replaceAll('"', "");
const textOf = (step) =>
  step.map(({ by, operations }) => `p${by}: ${operations.map(line).join(" ")}`).join("  ||  ");

function report(where, story, seen, outcomes) {
  const lines = [`${where} broke Erlang's rules:`, ...story];
  const views = outcomes.map(viewOf);
  const odd = [...seen.keys()].filter((i) => !views.some((view) => fits(view[i], seen[i])));
  for (const i of odd.length > 0 ? odd : seen.keys()) {
    lines.push(`p${i} is     ${line(seen[i])}`);
    for (const text of new Set(views.map((view) => line(view[i])))) lines.push(`   may be ${text}`);
  }
  return lines.join("\n");
}

/** Plays a sequence, and gives its steps up to the first race, each with what was seen after it. */
async function play(driver, nodes, alone, { first, steps }, tally) {
  using world = new World(driver, nodes, alone);
  for (const { place } of first) await world.add(place);
  const story = [first.map(({ place }, i) => `p${i} in ${place}`).join(", ")];
  const chooser = new Chooser();
  const determined = [];
  let raced = false;
  // More than one state can look like what was seen.
  let states = [first.map(({ place }) => newProcess(place, alone))];
  const traps = first.flatMap(({ traps }, by) =>
    traps ? [{ by, operations: [{ op: "trap", on: true }] }] : []
  );
  for (const bursts of [undefined, ...steps]) {
    const step = bursts ? chooser.stepOf(bursts, states[0], world.refs) : traps;
    if (step.length === 0) continue;
    story.push(textOf(step));
    const outcomes = states.flatMap((state) => outcomesOf(state, step));
    const where = alone ? "The BEAM alone" : "Beamlet";
    const seen = await world.take(step).catch((cause) => {
      throw new Error([`${where} did not settle:`, ...story].join("\n"), { cause });
    });
    states = outcomes.filter((state) => viewOf(state).every((view, i) => fits(view, seen[i])));
    if (states.length === 0) throw new Error(report(where, story, seen, outcomes));
    states = [...new Map(states.map((state) => [line(state), state])).values()];
    tally.steps++;
    if (outcomes.length > 1) tally.races++;
    raced ||= outcomes.length > 1;
    if (!raced) {
      determined.push([step, seen.map((view) => ({ ...view, mail: view.mail?.toSorted() }))]);
    }
  }
  return determined;
}

for (const connections of PLACEMENTS) {
  Deno.test(`random sequences end as on the BEAM alone, with connections: ${connections}`, async () => {
    // With several schedulers, a BEAM can answer `noproc` for a process that is still telling its links.
    await using cluster = await startCluster({ connections, beam: { args: ["+S", "1"] } });
    const { node, beam } = cluster;
    node.expose("actor_main", actor);
    await Promise.all([
      beam.load(ACTOR_ERL),
      node.connect(beam.name),
      ...["group", "sibling"].map(async (place) => {
        const group = await node.startGroup(new URL("./actor.ts", import.meta.url));
        await group.expose(`actor_${place}`, ["run"]);
      }),
    ]);
    const nodes = { js: node.name, beam: beam.name };
    const tally = { steps: 0, races: 0 };
    const property = fc.asyncProperty(sequences, async (sequence) => {
      const [wanted, got] = await Promise.all(
        [true, false].map((alone) =>
          run(node, (self) => play(self, nodes, alone, sequence, tally))
        ),
      );
      assert.deepEqual(got.slice(0, wanted.length), wanted.slice(0, got.length));
    });
    for (const round of rounds(2, 1 / PLACEMENTS.length)) {
      const seed = SEED + round * 2 + PLACEMENTS.indexOf(connections);
      const options = { seed, numRuns: 20, interruptAfterTimeLimit: SHRINK_TIME };
      const { failed, errorInstance, numShrinks } = await fc.check(property, options);
      if (!failed) continue;
      const again = `BEAMLET_SEED=${SEED + round * 2} deno test -A --no-check tests/model`;
      throw new Error(`Shrunk ${numShrinks} times. Repeat with ${again}`, { cause: errorInstance });
    }
    console.log(`${tally.steps} steps, of which ${tally.races} had more than one possible outcome`);
    assert(tally.races > 0 && tally.races < tally.steps / 2);
    assert.deepEqual(cluster.logs, []);
  });
}
