import assert from "node:assert/strict";
import { Worker } from "node:worker_threads";
import { atom } from "../../mod.ts";
import { spyOnDescriptors } from "../connection/descriptors.ts";
import { together } from "../connection/helpers.ts";
import { PLACEMENTS, startCluster } from "../support/cluster.ts";
import { rounds, SEED } from "../support/soak.ts";
import { attempt, DIALLERS, Rig, startTalkingBeam } from "./rig.ts";

const BOOM = /\{\{js_error,.*boom.*\}/;
const sabotage = (how: string) => async ({ node, group }: Rig) =>
  node.send(await node.start(group.behaviour("saboteur")), atom(how));

const GROUP_ENDS = {
  "an uncaught error": [sabotage("throw"), BOOM],
  "an unhandled rejection": [sabotage("reject"), BOOM],
  "close()": [sabotage("close"), /killed/],
  "Deno.exit()": [sabotage("exit"), /killed/],
  "group.kill()": [({ group }: Rig) => group.kill(), /killed/],
  "group.close()": [({ group }: Rig) => group.close(), /shutdown/],
} as const;

Deno.test("a group that ends under traffic", async (t) => {
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  const beam = await startTalkingBeam(cluster);
  const cases = PLACEMENTS.map((connections) => [`with connections ${connections}`, async () => {
    for (const round of rounds(1, 0.5)) {
      await using rig = await Rig.direct(cluster, beam, { connections });
      for (const [index, [how, [end, reason]]] of Object.entries(GROUP_ENDS).entries()) {
        // The placements share the ends between them, and swap in each round.
        if ((index + round) % 2 !== PLACEMENTS.indexOf(connections)) continue;
        const dialler = DIALLERS[(SEED + (index >> 1) + (round >> 1)) % 2];
        await attempt({ round, how, dialler }, async () => {
          const traffic = await rig.flowing(dialler, [rig.inMain, rig.inGroup]);
          await end(rig);
          await traffic.check({ kills: [rig.inGroup], reason });
        });
      }
      await rig.group.close();
      await rig.startGroup();
      await rig.serves("beam");
    }
  }]);
  await together(t, Object.fromEntries(cases));
});

/** Notes the workers that are given connections. `onOpen` runs before one hears of a new one. */
function spyOnWorkers() {
  const { postMessage } = Worker.prototype;
  const spy = {
    workers: new Set<Worker>(),
    onOpen: undefined as ((worker: Worker) => void) | undefined,
    [Symbol.dispose]: () => void (Worker.prototype.postMessage = postMessage),
  };
  Worker.prototype.postMessage = function (message) {
    if (message?.method === "open") {
      spy.workers.add(this);
      spy.onOpen?.(this);
    }
    postMessage.call(this, message);
  };
  return spy;
}

const WORKER_ENDS = {
  "is terminated": (worker: Worker) => worker.terminate(),
  // What is not a call raises an error there that nothing catches.
  "throws": (worker: Worker) => worker.postMessage(null),
};

Deno.test("a connection worker that dies", async (t) => {
  using spy = spyOnWorkers();
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  // A BEAM whose dial loses to one of ours that then fails waits out its net_setuptime.
  const usual = await startTalkingBeam(cluster);
  const beam = await startTalkingBeam(cluster, { args: ["-kernel", "net_setuptime", "120"] });
  await using rig = await Rig.direct(cluster, beam, { connections: "workers" });
  const died = () => assert.match(cluster.logs.splice(0).join(), /its worker died/);
  const ways = [["node", true], ["beam", true], ["beam", false]] as const;

  for (const [dialler, descriptors] of ways) {
    const socket = dialler === "node" ? "dialled" : descriptors ? "handed over" : "pumped";
    await t.step(`under traffic, with a socket that is ${socket}`, async () => {
      using _ = await spyOnDescriptors(descriptors);
      rig.use(usual);
      for (const round of rounds(2, 0.15)) {
        const [how, end] = Object.entries(WORKER_ENDS)[round % 2];
        await attempt({ round, how }, async () => {
          const traffic = await rig.flowing(dialler, [rig.inMain, rig.inGroup]);
          for (const worker of spy.workers) end(worker);
          spy.workers.clear();
          await traffic.check({ disconnects: true });
          died();
          await rig.disconnect();
        });
      }
    });

    await t.step(`before it has taken a socket that is ${socket}`, async () => {
      using _ = await spyOnDescriptors(descriptors);
      rig.use(beam);
      spy.onOpen = (worker) => {
        spy.onOpen = undefined;
        worker.terminate();
      };
      // A socket that stayed open would keep the BEAM waiting until it gave up by itself.
      const dial = `net_kernel:connect_node('${rig.node.name}')`;
      if (dialler === "node") await assert.rejects(rig.node.connect(beam.name), /worker died/);
      else assert.equal(await beam.eval(dial), "false");
      await rig.serves(dialler);
      died();
      await rig.disconnect();
    });
  }
});
