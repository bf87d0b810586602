// A program whose groups get stuck. It runs apart, since a thread that loops lives as long as it does.

import assert from "node:assert/strict";
import { atom, exposePool, formatTerm, pool } from "../../../mod.ts";
import { withClockStopped } from "../../support/clock.ts";
import { run, startCluster } from "../../support/cluster.ts";

const FIXTURE = new URL("./fixture.ts", import.meta.url);

await using cluster = await startCluster();
const { node, beam } = cluster;

/** The CPU time of each thread, in ticks of 10 ms. */
function ticks() {
  return new Map([...Deno.readDirSync("/proc/self/task")].flatMap(({ name }) => {
    try {
      const fields = Deno.readTextFileSync(`/proc/self/task/${name}/stat`).split(") ")[1].split(
        " ",
      );
      return [[name, +fields[11] + +fields[12]]];
    } catch {
      return []; // The thread has just ended.
    }
  }));
}

/** Whether a moment comes in which no thread computes. */
async function comesToRest() {
  for (let tries = 0; tries < 10; tries++) {
    const before = ticks();
    await new Promise((resolve) => setTimeout(resolve, 300));
    if ([...ticks()].every(([id, count]) => count - (before.get(id) ?? 0) <= 1)) return true;
  }
  return false;
}

const limits = { timeout: 300, killTimeout: 100, queueTimeout: 30_000 };
// Enough time passes for a stuck group to be killed, but not for a sound call to time out.
const inTime = (work) => withClockStopped(work, 250);
await exposePool(node, "m", FIXTURE, { groups: 1, ...limits });
const apply = (fun) => node.rpc(node.name, "m", fun).then(formatTerm, (e) => formatTerm(e.reason));

// A BEAM's calls but the first go straight to the worker, and its connection times them.
const applyFromBeam = (fun) =>
  beam.eval(`(fun() -> try erpc:call('${node.name}', m, ${fun}, [])
    catch error:{exception, Why, _} -> Why end end)()`);
await inTime(() => applyFromBeam("whichIsolate"));

async function recoversFrom(fun, call = apply) {
  const before = await inTime(() => apply("whichIsolate"));
  assert.equal(await call(fun), "{pool_error,timeout}");
  const after = await inTime(() => apply("whichIsolate"));
  assert.match(after, /^<<"[-\da-f]{36}">>$/);
  assert.notEqual(after, before);
}

await recoversFrom("loop");
await recoversFrom("loop", applyFromBeam);
if (Deno.build.os === "linux") assert.ok(await comesToRest(), "an interrupted loop still runs");

// A bystander in the stuck group, which a BEAM and a local process both link to and monitor.
const group = await node.startGroup(FIXTURE);
const bystander = await node.start(group.behaviour("worker"), { name: "bystander" });
const pid = await node.start(pool({ start: group.behaviour("worker"), ...limits }));
await beam.eval(`process_flag(trap_exit, true),
  {B, _} = gen_server:call({bystander, '${node.name}'}, who),
  link(B), monitor(process, B), gen_server:call(B, 1)`);
await run(node, async (self) => {
  self.trapExit();
  self.link(bystander);
  self.monitor(bystander);
  assert.equal(formatTerm(await self.call(pid, atom("loop"))), "{error,timeout}");
  assert.equal(formatTerm(await inTime(() => self.call(pid, 2, { timeout: 30_000 }))), "{ok,4}");
  const signals = [];
  for (let got; (got = await self.receive({ timeout: 0 }));) {
    signals.push(`${got.elements[0].name} ${got.elements.at(-1).name}`);
  }
  assert.deepEqual(signals.sort(), ["DOWN killed", "EXIT killed"]);
});
assert.equal(
  await beam.eval(
    `receive {'EXIT', B, killed} -> ok end, receive {'DOWN', _, _, B, killed} -> ok end,
    pong = net_adm:ping('${node.name}'), process_info(self(), messages)`,
  ),
  "{messages,[]}",
);
assert.equal(node.whereis("bystander"), undefined);

await recoversFrom("loopAfterAwait", applyFromBeam);
await recoversFrom("loopOfMicrotasks");
console.log("recovered");
