import assert from "node:assert/strict";
import {
  atom,
  formatTerm,
  genServer,
  pool,
  resizePool,
  supervisor,
  toJS,
  tuple,
} from "../../../mod.ts";
import { withClockStopped } from "../../support/clock.ts";
import { run, startCluster } from "../../support/cluster.ts";
import { worker } from "./fixture.ts";

const FIXTURE = new URL("./fixture.ts", import.meta.url);
const timeout = 30_000;

Deno.test("a pool", async (t) => {
  await using cluster = await startCluster();
  const { node, beam, logs } = cluster;
  const ask = async (to, request) => formatTerm(await node.call(to, request, { timeout }));
  const status = async (to) => toJS(await node.call(to, atom("$pool_status")));
  const step = (name, code) => t.step(name, () => run(node, code));
  /** Makes `count` workers busy, and gives their pids and the replies to come. */
  const occupy = async (self, to, count) => {
    const replies = Array.from({ length: count }, () => ask(to, self.pid));
    const pids = [];
    while (pids.length < count) pids.push(await self.receive());
    const free = () => (pids.forEach((pid) => self.send(pid, 0)), Promise.all(replies));
    return { pids, replies, free };
  };
  const groups = await Promise.all([node.startGroup(FIXTURE), node.startGroup(FIXTURE)]);
  const start = groups.map((group) => group.behaviour("worker"));

  await step("serves a BEAM under a supervisor, and takes its workers with it", async (self) => {
    const children = [{ id: "pool", name: "doubler", start: pool({ start, size: 4 }) }];
    await node.start(supervisor({ children }), { name: "top" });
    await beam.eval(`P = {doubler, '${node.name}'}`);
    assert.equal(await beam.eval("gen_server:call(P, 21)"), "{ok,42}");
    assert.equal(await beam.eval("gen_server:call(P, crash)"), "{error,{worker_exit,boom}}");
    assert.equal(await beam.eval("gen_server:call(P, {'$pool_resize', 0})"), "{error,badarg}");
    assert.equal(await beam.eval("gen_server:call(P, {'$pool_resize', 6})"), "ok");
    const { pids, free } = await occupy(self, "doubler", 6);
    await free();
    const perGroup = Map.groupBy(pids, (pid) => pid.serial);
    assert.deepEqual([...perGroup.values()].map((list) => list.length), [3, 3]);
    const stop = `supervisor:terminate_child({top, '${node.name}'}, pool)`;
    assert.equal(await beam.eval(stop), "ok");
    for (const pid of pids) assert.equal(await node.processInfo(pid), undefined);
  });

  await step("queues in order up to its bound, and refuses the rest", async (self) => {
    const pid = await node.start(pool({ start: worker(), maxQueued: 2 }));
    const { free } = await occupy(self, pid, 1);
    const answered = [];
    const queued = [1, 2].map(async (n) => answered.push(await ask(pid, n)));
    assert.equal(await ask(pid, 3), "{error,overload}");
    node.cast(pid, 4);
    assert.deepEqual(await status(pid), { size: 1, idle: 0, busy: 1, queued: 2 });
    await Promise.all([free(), ...queued]);
    assert.deepEqual(answered, ["{ok,2}", "{ok,4}"]);
    assert.match(logs.join(), /failed the cast 4: overload/);
  });

  await step("replaces a worker that overruns, and spares a group that answers", async (self) => {
    for (const one of [worker(), start[0]]) {
      const pid = await node.start(pool({ start: one, timeout: 300 }));
      const who = async () => (await node.call(pid, atom("who"))).elements[1].elements;
      const before = await withClockStopped(who);
      const { replies } = await withClockStopped(() => occupy(self, pid, 1));
      assert.equal(await replies[0], "{error,timeout}");
      const after = await withClockStopped(who);
      assert.notEqual(String(after[0]), String(before[0]));
      assert.deepEqual(after[1], before[1]);
    }
  });

  await step("regains the workers of a group that died", async (self) => {
    const pid = await node.start(pool({ start, size: 4, timeout, queueTimeout: timeout }));
    const first = await occupy(self, pid, 4);
    groups[0].kill();
    const killed = "{error,{worker_exit,killed}}";
    assert.deepEqual((await first.free()).sort(), [killed, killed, "{ok,0}", "{ok,0}"]);
    assert.deepEqual(await (await occupy(self, pid, 4)).free(), Array(4).fill("{ok,0}"));
  });

  await step("shrinks without failing a call", async (self) => {
    const pid = await node.start(pool({ start: worker(), size: 4 }));
    const { pids, free } = await occupy(self, pid, 3);
    await resizePool(node, pid, 1);
    assert.deepEqual(await free(), Array(3).fill("{ok,0}"));
    assert.deepEqual(await status(pid), { size: 1, idle: 1, busy: 0, queued: 0 });
    assert.equal(
      (await Promise.all(pids.map((p) => node.processInfo(p)))).filter(Boolean).length,
      1,
    );
  });

  await step("reports a worker that cannot start, and tries again", async () => {
    let failures = 1;
    const flaky = genServer({
      init: ({ self }) => failures-- > 0 && self.exit(atom("not_now")),
      handleCall: (request, { self }) => request === 0 ? self.exit(atom("boom")) : request,
    });
    await assert.rejects(node.start(pool({ start: flaky })), /not_now/);
    const pid = await node.start(pool({ start: flaky }));
    failures = 2;
    assert.equal(await ask(pid, 0), "{error,{worker_exit,boom}}");
    assert.equal(await ask(pid, 1), "{ok,1}");
    assert.equal(logs.filter((line) => /short of a worker.*not_now/.test(line)).length, 2);
    failures = 1;
    await assert.rejects(resizePool(node, pid, 2), /Cannot resize the pool to 2: not_now/);
  });

  await step("stops its workers when a BEAM stops it with the reason normal", async () => {
    await node.start(pool({ start }), { name: "brief" });
    const [pid] = (await node.call("brief", atom("who"))).elements[1].elements;
    assert.equal(await beam.eval(`gen_server:stop({brief, '${node.name}'})`), "ok");
    assert.equal(await node.processInfo(pid), undefined);
  });

  await t.step("names a bad option", () => {
    assert.throws(() => pool({ start: [] }), /option start must be/);
    assert.throws(() => pool({ start, size: 1.5 }), /size must be a whole number/);
    assert.throws(() => pool({ start, timeout: -1 }), /timeout must be 0 or more/);
    assert.throws(() => pool({ start, workers: 1 }), /Unknown option "workers"/);
    assert.throws(() => pool({ start: tuple() }), /option start must be/);
  });
});
