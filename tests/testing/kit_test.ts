import assert from "node:assert/strict";
import { atom, genServer, pattern, schema as s, tuple } from "../../mod.ts";
import { startTestNode } from "../../src/testing/mod.ts";

const test = (name, code) => Deno.test(name, { permissions: "none" }, code);
const boom = new Error("boom");
const fail = () => {
  throw boom;
};
const isBoom = (error) => error === boom;

test("a crash of any kind is thrown, as it is, when the node closes", async () => {
  for (
    const crash of [
      (node) => node.spawn(fail),
      (node) => node.spawn((self) => (self.setTimeout(fail, 0), self.receive())),
      async (node) => node.cast(await node.start(genServer({ handleCast: fail })), 1),
      (node) => node.start(genServer({ init: ({ self }) => self.trapExit(), terminate: fail })),
    ]
  ) {
    await assert.rejects(async () => {
      await using node = await startTestNode();
      await crash(node);
    }, isBoom);
  }
  const node = await startTestNode();
  for (const _ of [1, 2]) node.spawn(fail);
  await assert.rejects(node.close(), { errors: [boom, boom] });
});

test("a crash can be expected, and an exit is none", async () => {
  await using node = await startTestNode();
  node.spawn(fail);
  assert.equal(await node.expectCrash(/boom/), boom);
  node.spawn(fail);
  await assert.rejects(node.expectCrash(/other/), /matches \/other\/, but got Error: boom/);
  node.cast(await node.start(genServer({ handleCast: (why, { stop }) => stop(why) })), atom("bad"));
  await node.expectCrash(/stopped: bad/);
  node.spawn((self) => self.exit(atom("bad")));
  await assert.rejects(node.expectCrash(/./, { timeout: 1 }), /none came in 1 ms/);
});

test("the clock lets processes run between timers, and is one node's alone", async () => {
  await using node = await startTestNode();
  await using other = await startTestNode();
  const [probe, untouched] = [node.probe(), other.probe()];
  untouched.self.sendAfter(1, untouched.pid, 1);
  node.spawn(async (self) => {
    self.setInterval(() => self.send(probe.pid, -node.clock.now()), 25);
    while (true) {
      await self.receive({ timeout: 20 });
      self.send(probe.pid, node.clock.now());
    }
  });
  await Promise.all([node.clock.advance(30), node.clock.advance(30)]);
  for (const time of [20, -25, 40, -50, 60]) await probe.expect(time);
  await probe.expectNone();
  await untouched.expectNone({ timeout: 10 });
  await assert.rejects(node.clock.advance(-1), /whole number/);
});

test("advance waits for work that takes many slices", async () => {
  await using node = await startTestNode();
  const echo = await node.start(genServer({ handleCall: (n) => n }));
  let calls = 0;
  node.spawn(async (self) => {
    while (calls < 20_000) calls = await self.call(echo, calls + 1, { timeout: 1 });
  });
  await node.clock.advance(1);
  assert.equal(calls, 20_000);
});

test("a call times out by the clock, and a timeout of 0 by itself", async () => {
  await using node = await startTestNode();
  const probe = node.probe();
  const call = assert.rejects(node.call(probe.pid, 1), { reason: atom("timeout") });
  await node.clock.advance(5000);
  await call;
  await assert.rejects(node.call(probe.pid, 1, { timeout: 0 }), { reason: atom("timeout") });
});

test("a probe's failure says what came", async () => {
  await using node = await startTestNode();
  const probe = node.probe("probe");
  for (const message of [1, 2, 3, tuple(4)]) node.send("probe", message);
  await assert.rejects(probe.expectNone(), /no message, but got 1, 2, 3, \{4\}/);
  await assert.rejects(probe.expect("a"), /Expected <<"a">>, but got 1/);
  await assert.rejects(probe.expect(pattern`{_}`), /but got 2/);
  await assert.rejects(probe.expect(s.text), /but got 3\nSchemaError/);
  assert.equal((await probe.expect(pattern`{N}`)).N, 4);
  await assert.rejects(probe.expect(1, { timeout: 1 }), /none came in 1 ms/);
  const giveUp = new AbortController();
  const waits = { timeout: Infinity, signal: giveUp.signal };
  const expected = [probe.expect(1, waits), probe.expectNone(waits), node.expectCrash(/./, waits)];
  giveUp.abort();
  await Promise.all(expected.map((each) => assert.rejects(each, { name: "AbortError" })));
  node.spawn(fail);
  await assert.rejects(probe.expect(1, { timeout: 1 }), isBoom);
  probe.self.exit(probe.pid, atom("kill"));
  await assert.rejects(probe.expectNone(), /the probe has exited/);
});

test("a test that never advances the clock fails, and does not hang", async () => {
  const logs = [];
  const log = (text) => logs.push(text);
  const node = await startTestNode({ timeout: 50, logger: { error: log, warn: log } });
  await assert.rejects(node.call(node.probe().pid, 1));
  await assert.rejects(node.close(), /still open after 50 ms/);
  assert.match(logs.join(), /advance the clock/);
});

test("the node reaches no other", async () => {
  await using node = await startTestNode();
  await assert.rejects(node.connect("other@127.0.0.1"), /no network/);
});
