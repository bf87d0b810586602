import assert from "node:assert/strict";
import { currentCall, equals, exposePool, spawnable } from "../../../mod.ts";
import * as patient from "../../port/modules/patient.ts";
import { erlCallPath } from "../../support/beam.ts";
import { COOKIE, run, startCluster } from "../../support/cluster.ts";
import { eventually } from "../../support/eventually.ts";
import { checkCurrentCall, patientOn } from "../../support/patient.ts";
import { run as runProgram } from "../../support/run.ts";

const PATIENT = new URL("../../port/modules/patient.ts", import.meta.url);
const PLACES = {
  "a node": (node) => node.expose("m", patient),
  "a group": async (node) =>
    await (await node.startGroup(PATIENT)).expose("m", Object.keys(patient)),
  "a pool": (node) => exposePool(node, "m", PATIENT, { groups: 1, size: 4, timeout: 60_000 }),
};

for (const [place, expose] of Object.entries(PLACES)) {
  Deno.test(`the current call on ${place}`, async (t) => {
    await using cluster = await startCluster();
    const { node, beam, logs } = cluster;
    await expose(node);
    await beam.eval(`N = '${node.name}',
      Call = fun(F, Args, Timeout) -> erpc:call(N, m, F, Args, Timeout) end`);
    const { value, call, reaches } = patientOn(beam);
    await checkCurrentCall(t, beam, () => logs.join("\n"));

    await t.step("a caller is seen to die even if it gave up before the spawn", async () => {
      // What erpc does at a timeout. If the reply has won the race, it is an ordinary call.
      await value(`register(hasty, spawn(fun() ->
        Args = [make_ref(), m, wait, [10]],
        spawn_request_abandon(spawn_request(N, erpc, execute_call, Args, [monitor])),
        timer:sleep(infinity) end))`);
      await reaches(10, "waiting");
      await value("exit(whereis(hasty), kill)");
      await reaches(10, "AbortError");
    });

    await t.step("the loss of the caller's node aborts", async () => {
      const other = await cluster.startBeam({ args: ["-hidden"] });
      await other.eval(`spawn(fun() -> rpc:call('${node.name}', m, wait, [11]) end)`);
      await reaches(11, "waiting");
      await other.kill();
      await reaches(11, "AbortError");
    });

    await t.step("a cast and a spawn outlive their sender, unless it is linked", async () => {
      await value(`register(sender, spawn(fun() ->
        erpc:cast(N, m, wait, [12]), spawn_monitor(N, m, wait, [13]), spawn_link(N, m, wait, [14]),
        timer:sleep(infinity) end))`);
      for (const key of [12, 13, 14]) await reaches(key, "waiting");
      await value("exit(whereis(sender), kill)");
      await reaches(14, "AbortError");
      for (const key of [12, 13]) {
        await call(`release, [${key}]`);
        await reaches(key, "released");
      }
    });

    await t.step("rex passes its own caller on", async () => {
      const viaRex = (rest) => `gen_server:call({rex, N}, {call, m, ${rest}, user}, infinity)`;
      assert.equal(await value(`${viaRex("caller, []")} =:= self()`), "true");
      await value(`register(via_rex, spawn(fun() -> ${viaRex("wait, [15]")} end))`);
      await reaches(15, "waiting");
      await value("exit(whereis(via_rex), kill)");
      await reaches(15, "AbortError");
      await value("register(blocker, spawn(fun() -> rpc:block_call(N, m, wait, [16]) end))");
      await reaches(16, "waiting");
      await value("exit(whereis(blocker), kill)");
      await reaches(16, "AbortError");
    });

    await t.step("erl_call gets its answer from a function that asks for the signal", async () => {
      const address = ["-address", `127.0.0.1:${node.port}`, "-c", COOKIE];
      const output = await runProgram(erlCallPath(), [...address, "-R", "-a", "m keep []"]);
      assert.equal(output.trim(), "undefined");
    });

    await t.step("a Beamlet rpc gives up by its signal", async () => {
      const other = await cluster.startNode();
      for (const [key, from] of [[17, node], [18, other]] as const) {
        const stop = new AbortController();
        const pending = from.rpc(node.name, "m", "wait", [key], { signal: stop.signal });
        await reaches(key, "waiting");
        stop.abort();
        await assert.rejects(pending);
        await reaches(key, "AbortError");
      }
      await run(node, async (self) => {
        assert.ok(equals(await self.rpc(node.name, "m", "caller"), self.pid));
      });
    });
  });
}

Deno.test("code that serves no call has none, and a cast has no caller", async () => {
  await using cluster = await startCluster();
  const { node, beam } = cluster;
  const seen = {};
  node.expose("m", {
    cast: () => seen.cast = currentCall().caller,
    spawns: () => node.spawn(() => seen.child = currentCall()),
    process: spawnable(() => () => seen.process = currentCall()),
  });
  await beam.eval(`N = '${node.name}',
    erpc:cast(N, m, cast, []), erpc:call(N, m, spawns, []), spawn(N, m, process, [])`);
  const nothing = { cast: undefined, child: undefined, process: undefined };
  await eventually(() => assert.deepEqual(seen, nothing));
  assert.equal(currentCall(), undefined);
});
