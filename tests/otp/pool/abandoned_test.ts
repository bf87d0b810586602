import assert from "node:assert/strict";
import { currentCall, exposePool, genServer, pool } from "../../../mod.ts";
import { webHandler, webWorker } from "../../../src/web/mod.ts";
import { startCluster } from "../../support/cluster.ts";
import { eventually } from "../../support/eventually.ts";
import { erpcTimeOut, patientOn } from "../../support/patient.ts";

const PATIENT = new URL("../../port/modules/patient.ts", import.meta.url);
const PATIENT_LIMITS = { timeout: 60_000, queueTimeout: 60_000 };

Deno.test("a pool and calls that nobody waits for", async (t) => {
  await using cluster = await startCluster();
  const { node, beam, logs } = cluster;
  await beam.eval(`N = '${node.name}',
    Call = fun(F, Args, Timeout) -> erpc:call(N, m, F, Args, Timeout) end`);
  const { value, call, begin, kill, reaches } = patientOn(beam);
  const counts = (name, key, count) =>
    eventually(async () => {
      const status = `gen_server:call({${name}, N}, '$pool_status')`;
      assert.equal(await value(`maps:get(${key}, ${status})`), String(count));
    });

  await t.step("drops the queued calls of the dead, and runs all else in order", async () => {
    const [ran, gate] = [[], Promise.withResolvers<void>()];
    const start = genServer({ handleCall: (n) => gate.promise.then(() => ran.push(n)) });
    await node.start(pool({ start, ...PATIENT_LIMITS }), { name: "p" });
    const other = await cluster.startBeam({ args: ["-hidden"] });
    const ask = (n) => `spawn(fun() -> gen_server:call({p, '${node.name}'}, ${n}, infinity) end)`;
    await value("gen_server:cast({p, N}, 1)");
    await counts("p", "busy", 1);
    await value(`register(doomed, ${ask(2)})`);
    await other.eval(ask(3));
    await counts("p", "queued", 2);
    await value("gen_server:cast({p, N}, 4), catch gen_server:call({p, N}, 5, 1)");
    await counts("p", "queued", 4);
    await value("exit(whereis(doomed), kill)");
    await other.kill();
    await counts("p", "queued", 2);
    gate.resolve();
    await value("gen_server:call({p, N}, 6)");
    assert.deepEqual(ran, [1, 4, 5, 6]);
    const watchers = "{monitored_by, By} = process_info(self(), monitored_by)";
    assert.equal(await value(`${watchers}, [P || P <- By, node(P) =:= N]`), "[]");
  });

  await t.step("exposePool also drops those that have timed out", async () => {
    await exposePool(node, "m", PATIENT, { groups: 1, name: "q", ...PATIENT_LIMITS });
    await begin(1);
    await counts("q", "busy", 1);
    await begin(2);
    await counts("q", "queued", 1);
    assert.match(await erpcTimeOut(beam, 3, () => counts("q", "queued", 2)), /timeout/);
    await kill(2);
    await counts("q", "queued", 0);
    await kill(1);
    await reaches(1, "AbortError");
    for (const key of [2, 3]) await reaches(key, "unseen");
  });

  await t.step("a throw in a timer fails its call, and the worker lives", async () => {
    const workers = async () => String((await node.processInfo(node.whereis("q"))).monitors);
    const before = await workers();
    assert.match(await call("stray, [true]"), /exception,\{js_error,<<"RangeError">>/);
    await reaches(1, "AbortError");
    assert.equal(await workers(), before);
    assert.deepEqual(logs, []);
  });

  await t.step("the pool's own timeout aborts the signal", async () => {
    await exposePool(node, "hasty", PATIENT, { groups: 1, timeout: 1000, killTimeout: 60_000 });
    assert.match(await value("catch erpc:call(N, hasty, wait, [1])"), /pool_error,timeout/);
    assert.equal(await value("erpc:call(N, hasty, state, [1])"), '<<"AbortError">>');
  });

  await t.step("what one web request leaves behind does not fail the next", async () => {
    const later = Promise.withResolvers<void>();
    const start = webWorker({
      GET() {
        later.promise.then(() => Promise.reject(new RangeError("left behind")));
        return new Response();
      },
      async POST() {
        later.resolve();
        await eventually(() => assert.match(logs.join(), /A GET request is over.*left behind/));
        return new Response(String(currentCall().signal.aborted));
      },
    });
    const handle = webHandler(node, await node.start(pool({ start, ...PATIENT_LIMITS })));
    await handle(new Request("http://localhost/"));
    const response = await handle(new Request("http://localhost/", { method: "POST" }));
    assert.equal(await response.text(), "false");
  });
});
