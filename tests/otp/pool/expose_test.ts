import assert from "node:assert/strict";
import { exposePool, formatTerm } from "../../../mod.ts";
import { withClockStopped } from "../../support/clock.ts";
import { startCluster } from "../../support/cluster.ts";
import * as functions from "./fixture.ts";

const FIXTURE = new URL("./fixture.ts", import.meta.url);

for (const isolation of ["group", "process"] as const) {
  Deno.test(`functions exposed on a pool, each in a ${isolation}`, (t) => exposed(t, isolation));
}

async function exposed(t: Deno.TestContext, isolation: "group" | "process") {
  await using cluster = await startCluster();
  const { node, beam, logs } = cluster;
  // The same module name on two nodes, since it stands in some errors.
  const direct = await cluster.startNode();
  direct.expose("m", functions);
  await exposePool(node, "m", FIXTURE, { isolation, groups: 2 });
  await beam.eval(`N = '${node.name}', Direct = '${direct.name}'`);
  await beam.eval("Try = fun(F) -> try F() catch Class:Why -> {Class, Why} end end");
  const call = (on, rest) => beam.eval(`Try(fun() -> erpc:call(${on}, ${rest}) end)`);

  await t.step("return and fail exactly as those of expose do", async () => {
    const cases = {
      "add, [1, 2]": /^3$/,
      "addLater, [1, 2]": /^3$/,
      'echo, [{1.0, self(), <<1:3>>, #{a => "b"}}]': /^\{1\.0,</,
      "nothing, []": /^undefined$/,
      'repeat, [<<"a">>, 2]': /^<<"aa">>$/,
      "repeat, [1, 2]": /SchemaError.*argument 1/,
      "repeat, [1]": /undef/,
      "absent, []": /undef/,
      "explode, []": /RangeError.*exposed_functions/,
      "explodeLater, []": /RangeError/,
      "raise, [error]": /\{bad,1\}/,
      "raise, [exit]": /^\{exit,/,
      "raise, [throw]": /^\{throw,ball\}$/,
      "raise, [0]": /just text/,
    };
    for (const [rest, wanted] of Object.entries(cases)) {
      const pooled = await call("N", `m, ${rest}`);
      assert.match(pooled, wanted);
      assert.equal(pooled, await call("Direct", `m, ${rest}`));
    }
    assert.match(await call("N", "m, unencodable, []"), /js_error,<<"EncodeError">>/);
    assert.deepEqual(logs, []);
  });

  await t.step("give a spawned process the same exit reason", async () => {
    const reason = (on) =>
      beam.eval(`(fun() -> {_, R} = spawn_monitor(${on}, m, explode, []),
        receive {'DOWN', R, _, _, Why} -> Why end end)()`);
    assert.equal(await reason("N"), await reason("Direct"));
    assert.match(logs[0], /RangeError: too far/);
  });

  await t.step("take plain arguments, and raise the pool's errors", async () => {
    const options = { isolation, groups: 1, maxQueued: 0, timeout: 400, plain: true };
    await exposePool(node, "small", FIXTURE, options);
    await withClockStopped(async () => {
      assert.equal(await call("N", 'small, shout, [<<"a">>]'), '<<"A">>');
    });
    const calls = [1, 2].map(() => node.rpc(node.name, "small", "never").catch((e) => e.reason));
    assert.deepEqual((await Promise.all(calls)).map((one) => formatTerm(one)).sort(), [
      "{pool_error,overload}",
      "{pool_error,timeout}",
    ]);
  });

  await t.step("are exposed however short the timeout of their calls is", async () => {
    await exposePool(node, "hasty", FIXTURE, { isolation, groups: 1, timeout: 1 });
    assert.match(await call("N", "hasty, never, []"), /\{pool_error,timeout\}/);
  });

  await t.step("leave nothing behind when they cannot be exposed", async () => {
    const options = { isolation, groups: 1, name: "spare" };
    const expose = (module, url) => exposePool(node, module, url, options);
    await assert.rejects(expose("m", FIXTURE), /already has a module/);
    await assert.rejects(expose("x", new URL("absent.ts", FIXTURE)), /absent\.ts/);
    await assert.rejects(expose("x", "data:text/javascript,"), /no functions of its own/);
    await assert.rejects(expose("x", "./relative.ts"), /give a URL/);
    assert.equal(node.whereis("spare"), undefined);
  });
}
