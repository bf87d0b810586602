import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import fc from "npm:fast-check@4";
import { atom, supervisor } from "../../mod.ts";
import { SHUTDOWN_TIME } from "../../src/base/deadline.ts";
import { together } from "../connection/helpers.ts";
import type { Beam } from "../support/beam.ts";
import { type Cluster, PLACEMENTS, run, startCluster } from "../support/cluster.ts";
import { rounds, SEED } from "../support/soak.ts";
import { attempt, DIALLERS, inTurn, Rig, startTalkingBeam, TALKERS } from "./rig.ts";

// Fewer bytes than either side sends in a handshake.
const HANDSHAKE = 55;

async function closeInHandshake(rig: Rig, dialler, from, after: number) {
  const traffic = await rig.traffic(dialler);
  const struck = rig.line.cut({ from, after, how: "silence" });
  await traffic.start();
  await struck;
  const { node, beam } = rig;
  const forEver = { timeout: Infinity };
  // Its own calls would make a node that is being dialled dial too.
  const waits = dialler === "beam" ? [] : [
    node.connect(beam.name),
    node.rpc(beam.name, "erlang", "node"),
    node.call({ name: "rex", node: beam.name }, 1, forEver),
  ].map((wait) => assert.rejects(wait));
  await node.close();
  await Promise.all(waits);
  rig.line.refuse();
  await traffic.check({ disconnects: true, kills: [rig.inMain, rig.inGroup] });
  await rig.heal();
  await rig.startNode();
  await rig.serves(dialler);
  await rig.disconnect();
}

async function closeUnderTraffic(cluster: Cluster, beam: Beam, connections) {
  await using rig = await Rig.direct(cluster, beam, { connections });
  const traffic = await rig.flowing("beam");
  await rig.node.close();
  const kills = [rig.inMain, rig.inGroup];
  await traffic.check({ disconnects: true, kills, reason: /.*shutdown.*/ });
}

async function closeWithStuckGroups(cluster: Cluster, supervised: boolean) {
  const node = await inTurn(() => cluster.startNode());
  const groups = await Promise.all([1, 2].map(() => inTurn(() => node.startGroup(TALKERS))));
  const saboteurs = await Promise.all(groups.map((one) => node.start(one.behaviour("saboteur"))));
  const children = Array(10).fill(groups).flat().map((group, n) => (
    { id: `idle_${n}`, start: group.behaviour("talker", atom(`idle_${n}`)) }
  ));
  if (supervised) await node.start(supervisor({ children }));
  else for (const { start } of children) await node.start(start);
  for (const pid of saboteurs) node.send(pid, atom("block"));
  while ((await node.stats({ timeout: 200 })).busyGroups < 2);
  // Waiting for each of these processes in turn would take forty times SHUTDOWN_TIME.
  const late = new AbortController();
  const timer = delay(12 * SHUTDOWN_TIME, "late", late).catch(() => {});
  assert.equal(await Promise.race([node.close(), timer]), undefined);
  late.abort();
}

async function closePatiently(cluster: Cluster) {
  const node = await inTurn(() => cluster.startNode());
  const group = await inTurn(() => node.startGroup(TALKERS));
  const start = group.behaviour("dawdler", SHUTDOWN_TIME + 1000);
  const children = [{ id: "slow", name: "slow", start, shutdown: 100_000 }];
  await node.start(supervisor({ children }));
  const ended = run(node, (self) => (self.monitor("slow"), self.receive()));
  await node.close();
  assert.equal((await ended).elements[4], atom("shutdown"));
}

Deno.test("a node that closes", async (t) => {
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  const beam = await startTalkingBeam(cluster);
  const cases = {
    "waits once for its stuck groups": () => closeWithStuckGroups(cluster, false),
    "waits once for a supervisor's stuck groups": () => closeWithStuckGroups(cluster, true),
  };
  cases["gives a busy child the time that its supervisor allows"] = () => closePatiently(cluster);
  let seed = SEED * 1e6;
  for (const connections of PLACEMENTS) {
    cases[`under traffic, with connections ${connections}`] = async () => {
      for (const _ of rounds(1, 0.8)) await closeUnderTraffic(cluster, beam, connections);
    };
    for (const dialler of DIALLERS) {
      const first = seed += 1e5;
      cases[`in a handshake that the ${dialler} began, with connections ${connections}`] =
        async () => {
          await using rig = await Rig.relayed(cluster, beam, { connections });
          for (const round of rounds(1, 0.8)) {
            const where = fc.tuple(fc.constantFrom("dialler", "acceptor"), fc.nat(HANDSHAKE));
            const [[from, after]] = fc.sample(fc.noBias(where), {
              seed: first + round,
              numRuns: 1,
            });
            await attempt(
              { round, from, after },
              () => closeInHandshake(rig, dialler, from, after),
            );
          }
        };
    }
  }
  await together(t, cases);
});
