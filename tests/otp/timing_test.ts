// The times of the behaviours, to the millisecond, on a test node's clock.

import assert from "node:assert/strict";
import { atom, formatTerm, genServer, pattern, pool, stateMachine, supervisor } from "../../mod.ts";
import { startTestNode } from "../../src/testing/mod.ts";

const logger = { error() {}, warn() {} };

Deno.test("a state timeout fires on time, and a change of state cancels it", async () => {
  await using node = await startTestNode();
  const probe = node.probe();
  const machine = stateMachine({
    initial: "open",
    states: {
      open: {
        enter: (_, { stateTimeout }) => stateTimeout.start(60_000),
        stateTimeout: (_, { self }) => self.send(probe.pid, self.pid),
        cast: (_, { next }) => next("shut"),
      },
      shut: {},
    },
  });
  const [left, shut] = [await node.start(machine), await node.start(machine)];
  await node.clock.advance(59_999);
  node.cast(shut, 0);
  await probe.expectNone();
  await node.clock.advance(1);
  await probe.expect(left);
  await probe.expectNone();
});

Deno.test("a supervisor counts only the restarts within its period", async () => {
  await using node = await startTestNode({ logger });
  const probe = node.probe();
  const children = [{ id: "child", name: "child", start: genServer({}) }];
  probe.self.monitor(await node.start(supervisor({ intensity: 1, period: 60_000, children })));
  for (const time of [0, 60_001, 60_000]) {
    await node.clock.advance(time);
    await probe.expectNone();
    probe.self.exit(node.whereis("child"), atom("kill"));
  }
  await probe.expect(pattern`{'DOWN', _, process, _, shutdown}`);
});

Deno.test("a pool fails a call that waits too long, and spares the worker", async () => {
  await using node = await startTestNode();
  const probe = node.probe();
  const start = genServer({
    handleCall: (_, { self }) => (self.send(probe.pid, self.pid), self.receive()),
  });
  const pid = await node.start(pool({ start, size: 1, queueTimeout: 20 }));
  const first = node.call(pid, 0);
  const { Worker } = await probe.expect(pattern`Worker`);
  for (const n of [1, 2]) {
    node.call(pid, n).then((reply) => node.send(probe.pid, formatTerm(reply)));
    await node.clock.advance(19);
    await probe.expectNone();
    await node.clock.advance(1);
    await probe.expect("{error,timeout}");
  }
  node.send(Worker, 0);
  assert.equal(formatTerm(await first), "{ok,0}");
});

Deno.test("a pool pauses longer each time that a new worker dies", async () => {
  await using node = await startTestNode({ logger });
  const starts = [];
  const start = async (self) => {
    starts.push(node.clock.now());
    await self.receive({ timeout: 1 });
  };
  await node.start(pool({ start, size: 1 }));
  await node.clock.advance(2000);
  // Each worker lives for 1 ms.
  assert.deepEqual(starts, [0, 101, 302, 703, 1504]);
});
