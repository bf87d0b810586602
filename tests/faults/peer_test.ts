// soak: 90 seconds

import assert from "node:assert/strict";
import { together } from "../connection/helpers.ts";
import type { Beam } from "../support/beam.ts";
import { type Cluster, PLACEMENTS, startCluster } from "../support/cluster.ts";
import { startEpmd } from "../support/epmd.ts";
import { rounds, SEED } from "../support/soak.ts";
import { attempt, DIALLERS, inTurn, Rig, startTalkingBeam } from "./rig.ts";
import { eventually, type Traffic } from "./traffic.ts";

// Long enough that a loaded machine is not taken for a silent peer.
const TICK_SECONDS = 6;

/** A BEAM, and a node of each placement with traffic to it. */
interface Scene {
  cluster: Cluster;
  beam: Beam;
  each(act: (rig: Rig, traffic: Traffic) => unknown): Promise<unknown>;
}

async function killed({ cluster, beam, each }: Scene) {
  await beam.kill();
  await each((rig, traffic) => traffic.check({ disconnects: true, kills: [rig.onBeam] }));
  const next = await startTalkingBeam(cluster, { name: beam.name });
  await each((rig) => rig.use(next));
}

async function stopped({ beam, each }: Scene) {
  await beam.kill("SIGSTOP");
  const noticed = Promise.withResolvers<void>();
  let waiting = PLACEMENTS.length;
  const resume = () => --waiting > 0 ? noticed.promise : noticed.resolve(beam.kill("SIGCONT"));
  await each((rig, traffic) =>
    traffic.check({ disconnects: true, suspends: [rig.onBeam], resume })
  );
}

async function partitioned({ each }: Scene) {
  await each(async (rig, traffic) => {
    await rig.line.cut({ from: "dialler", after: 0, how: "silence" });
    await traffic.check({
      disconnects: true,
      suspends: [rig.onBeam],
      resume: () => rig.line.refuse(),
      repair: () => rig.heal(),
    });
  });
}

async function epmdRestarted({ cluster, beam, each }: Scene) {
  await cluster.epmd.stop();
  await each((_, traffic) => traffic.flowing());
  await using _epmd = await startEpmd({ port: cluster.epmd.port });
  await each(async (rig, traffic) => {
    await traffic.flowing();
    await traffic.check({});
    const names = [beam, rig.node].map(({ name }) => `"${name.split("@")[0]}"`);
    const missing = `[${names}] -- proplists:get_keys(element(2, erl_epmd:names({127,0,0,1})))`;
    await eventually(async () => assert.equal(await beam.eval(missing), "[]"));
    for (const dialler of DIALLERS) {
      await rig.disconnect();
      await rig.serves(dialler);
    }
  });
}

/** Starts what a fault needs, and gives the function that runs the traffic and strikes. */
async function prepare(stack: AsyncDisposableStack, strike: (scene: Scene) => Promise<void>) {
  const seconds = strike === stopped || strike === partitioned ? TICK_SECONDS : 60;
  const cluster = stack.use(
    await inTurn(() => startCluster({ beam: false, connections: "inline" })),
  );
  // It ticks every second, but does not give up on a node that the machine holds up.
  const args = ["-kernel", "net_ticktime", "60", "net_tickintensity", "60"];
  const beam = await startTalkingBeam(cluster, { args });
  const rigs = await Promise.all(PLACEMENTS.map(async (connections) => {
    const start = strike === partitioned ? Rig.relayed : Rig.direct;
    return stack.use(await start(cluster, beam, { connections, tickTime: seconds * 1000 }));
  }));
  return async (turn: number) => {
    const dialler = (index: number) => DIALLERS[(turn + index) % 2];
    // One scene at a time comes up to speed, so that none starves another into silence.
    const flows = await inTurn(() =>
      Promise.all(rigs.map((rig, index) => rig.flowing(dialler(index))))
    );
    const each = (act) =>
      Promise.all(rigs.map((rig, index) => {
        const what = { connections: PLACEMENTS[index], dialler: dialler(index) };
        return attempt(what, () => act(rig, flows[index]));
      }));
    await strike({ cluster, beam, each });
    await each((rig) => rig.serves(dialler(0)));
  };
}

const FAULTS = {
  "SIGSTOP of the BEAM": stopped,
  "a silent partition": partitioned,
  "SIGKILL of the BEAM": killed,
  "a restart of EPMD": epmdRestarted,
};

Deno.test("a peer that fails under traffic, in both placements", async (t) => {
  for (const round of rounds(1, 0.8)) {
    await using stack = new AsyncDisposableStack();
    // Starting a worker holds up this isolate, so all start before anything listens for silence.
    const cases = await Promise.all(
      Object.entries(FAULTS).map(async ([fault, strike]) => {
        const play = await prepare(stack, strike);
        return [fault, () => play(SEED + round)];
      }),
    );
    await together(t, Object.fromEntries(cases));
  }
});
