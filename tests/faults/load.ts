// The program of load_test.ts. It keeps several nodes under mixed load, and prints their figures as JSON.

import { setTimeout as delay } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { atom, type NodeOptions, startNode } from "../../mod.ts";
import { selfSignedCertificate } from "../../src/cluster/certificate.ts";
import { COOKIE, PLACEMENTS, run, startCluster } from "../support/cluster.ts";
import { rounds, SEED, SOAK_SECONDS } from "../support/soak.ts";
import { startTlsBeam } from "../support/tls.ts";
import { heaps, leakEverywhere } from "./probe.ts";
import { attempt, DIALLERS, Rig, startTalkingBeam, TALKERS } from "./rig.ts";
import { TALKER } from "./talker_erl.ts";

const certificate = await selfSignedCertificate();
await using cluster = await startCluster({ beam: false, connections: "inline" });
const starting = startTalkingBeam(cluster);
await using secure = await startTlsBeam(cluster, certificate);
await secure.beam.load(TALKER);
const plain = await starting;

await using stack = new AsyncDisposableStack();
const lasting: { rig: Rig; tls: NodeOptions["tls"] }[] = [];
for (const connections of PLACEMENTS) {
  for (const [beam, tls] of [[plain], [secure.beam, certificate]]) {
    // Outside a soak, one placement has TLS and the other has not.
    if (SOAK_SECONDS === 0 && (connections === "inline") !== (tls === undefined)) continue;
    lasting.push({ rig: stack.use(await Rig.direct(cluster, beam, { connections, tls })), tls });
  }
}

// The cluster would keep every node that it has started.
const epmd = { port: cluster.epmd.port, embedded: false };
const forgetful = { startNode: (options) => startNode({ cookie: COOKIE, epmd, ...options }) };

/** Processes that are tied to the BEAM and to a group, and that end in every way. */
function churn({ node, beam, group }: Rig) {
  return run(node, async (self) => {
    self.trapExit();
    for (let n = 0; n < 20; n++) {
      const far = await self.spawnOn(beam.name, "timer", "sleep", [60_000], { link: true });
      const near = self.spawn(async (child) => {
        child.monitor(far.pid);
        child.sendAfter(60_000, child.pid, child.alias());
        await child.receive();
      }, { link: true });
      const name = atom("passing");
      const grouped = await self.start(group.behaviour("watcher", far.pid, near), { name });
      self.monitor(grouped);
      if (n % 2 === 0) self.send(near, n);
      else self.exit(near, atom("kill"));
      self.exit(far.pid, atom("kill"));
      for (let signals = 0; signals < 3; signals++) await self.receive();
    }
  });
}

/** One lasting node meets the BEAM, a node of a moment and groups of a moment, and parts from them. */
async function round(number: number) {
  const { rig, tls } = lasting[number % lasting.length];
  const turn = SEED + Math.floor(number / lasting.length);
  const dialler = DIALLERS[turn % 2];
  const options = {
    connections: PLACEMENTS[(turn >> 1) % 2],
    tls,
    name: `guest_${number % 4}@127.0.0.1`,
  };
  await using guest = await Rig.direct(forgetful, rig.beam, options);
  await using group = await rig.node.startGroup(TALKERS);
  const visiting = await rig.node.start(
    group.behaviour("watcher", await guest.inMain.start(atom("a"))),
  );
  const pairs = [[guest.inGroup, rig.inMain], [guest.inMain, rig.inGroup], [
    guest.inMain,
    rig.onBeam,
  ]];
  await churn(rig);
  await rig.disconnect();
  const traffic = await rig.flowing(dialler, ...pairs);
  await traffic.check({});
  if (turn % 3 === 0) group.kill();
  if (turn % 3 === 1) rig.node.spawn((self) => self.exit(visiting, atom("kill")));
  await rig.node.connect(`absent_${turn % 8}@127.0.0.1`).catch(() => {});
  await rig.disconnect();
  cluster.logs.length = 0;
}

function count(folder: string): number {
  return [...Deno.readDirSync(folder)].length;
}

async function counts() {
  const stats = await Promise.all(lasting.map(({ rig }) => rig.node.stats({ timeout: 30_000 })));
  const sum = (key: string) => stats.reduce((total, one) => total + one[key], 0);
  // Pools of the runtime's own grow and shrink with the load. A worker has a thread of its own.
  const threads = [...Deno.readDirSync("/proc/self/task")].filter(({ name }) => {
    try {
      return !Deno.readTextFileSync(`/proc/self/task/${name}/comm`).startsWith("tokio");
    } catch {
      return false;
    }
  }).length;
  return {
    descriptors: count("/proc/self/fd"),
    threads,
    processes: sum("processes"),
    connections: sum("connections"),
  };
}

/** The figures once what has been closed is gone, which is when the counts stand still. */
async function figures() {
  const held = await heaps();
  for (let last = "", still = 0;; await delay(100)) {
    const now = await counts();
    still = JSON.stringify(now) === last ? still + 1 : 0;
    last = JSON.stringify(now);
    if (still === 3) return { ...now, ...held };
  }
}

/** The figures before and after some steps, and the resident memory after each. */
async function measure(start, steps: Iterable<number>, step: (number: number) => Promise<void>) {
  const began = performance.now();
  const resident: number[] = [];
  // Nothing forces a collection here, since that would hide memory which only waits for one.
  for (const number of steps) {
    await step(number);
    resident.push(Deno.memoryUsage().rss);
  }
  const seconds = (performance.now() - began) / 1000;
  return { rounds: resident.length, seconds, start, end: await figures(), resident };
}

/** Leaks one of everything that is counted, and some memory. */
async function leak(number: number) {
  const { node, beam } = lasting[0].rig;
  await leakEverywhere(8 * 1024 * 1024);
  if (number > 0) return;
  node.spawn((self) => self.receive());
  await node.connect(beam.name);
  const worker = new Worker("setInterval(() => {}, 1000)", { eval: true });
  stack.defer(async () => void await worker.terminate());
}

let done = 0;
const next = () => attempt({ round: done }, () => round(done++));
// Code is compiled, and buffers and pools grow to their size.
for (const _ of rounds(lasting.length, 0.15)) await next();
const load = await measure(await figures(), rounds(Number(Deno.args[0]), 0.8), next);
const leaks = await measure(load.end, Array(4).keys(), leak);
console.log(JSON.stringify({ load, leaks }));
