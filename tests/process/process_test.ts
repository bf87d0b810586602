import assert from "node:assert/strict";
import { setImmediate } from "node:timers/promises";
import { atom, ExitError, tuple } from "../../mod.ts";
import { startTestNode } from "../../src/testing/mod.ts";
import { run, startCluster } from "../support/cluster.ts";
import { down, exit, FIXTURE, same } from "./stage.ts";

const forever = (self) => self.receive(() => false);
const sleep = (time) => new Promise((resolve) => setTimeout(resolve, time));

Deno.test("a process", async (t) => {
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  const { node, logs } = cluster;
  const step = (title, code) => t.step(title, () => run(node, code));

  await step("loses no message to a receive that is aborted or times out", async (self) => {
    const abort = new AbortController();
    const waiting = self.receive({ signal: abort.signal });
    abort.abort(new Error("enough"));
    self.send(self.pid, 1);
    await assert.rejects(waiting, /enough/);
    await assert.rejects(self.receive({ signal: abort.signal }), /enough/);
    assert.equal(await self.receive((message) => message === 2, { timeout: 1 }), undefined);
    self.send(self.pid, 2);
    assert.deepEqual([await self.receive(), await self.receive()], [1, 2]);
    assert.equal(await self.receive(undefined, { timeout: 0 }), undefined);
  });

  await step("loses no message to a match that throws", async (self) => {
    const broken = self.receive(() => assert.fail("bad match"));
    const sound = self.receive();
    self.send(self.pid, false);
    await assert.rejects(broken, /bad match/);
    assert.equal(await sound, false);
  });

  await step("is told what is wrong with its arguments", async (self) => {
    await assert.rejects(self.receive({ timout: 1 }), /Unknown option "timout"/);
    await assert.rejects(self.receive({ timeout: NaN }), /0 or more milliseconds/);
    await assert.rejects(self.receive({ signal: {} }), /must be an AbortSignal/);
    assert.throws(() => self.send(7, 1), /not an address/);
    assert.throws(() => self.send(self.pid, Symbol()), { name: "EncodeError" });
    assert.throws(() => self.link("name"), /not a pid/);
    assert.throws(() => self.register("rex"), /has that name/);
    self.register("once");
    assert.throws(() => self.register("twice"), /already called once/);
    await assert.rejects(self.call("once", 1), { reason: atom("calling_self") });
  });

  await step("cannot alter a message that it has sent", async (self) => {
    await using group = await node.startGroup(FIXTURE);
    const other = await cluster.startNode();
    const echo = async (process) => process.send(self.pid, await process.receive());
    const puppet = await node.start(group.behaviour("puppet"));
    const ways = [
      (message) => self.send(self.pid, message),
      (message) => void self.call(puppet, [atom("send"), self.pid, message]),
      // The first of these waits for the connection.
      (message) => self.send(other.spawn(echo), message),
      (message) => self.send(other.spawn(echo), message),
      (message) => self.sendAfter(1, self.pid, message),
    ];
    for (const send of ways) {
      const message = [Uint8Array.of(1), [2]];
      send(message);
      message[0][0] = message[1][0] = 9;
      same(await self.receive(), [Uint8Array.of(1), [2]]);
    }
    await self.call(puppet, [atom("ping")]);
  });

  await step("crashes alone, with a report", async (self) => {
    const pid = self.spawn(() => Promise.reject("no Error"), { name: "fragile" });
    self.monitor(pid);
    const reason = (await self.receive()).elements[4];
    same(reason.elements[0], tuple(atom("js_error"), "Error", "no Error"));
    assert.match(logs.splice(0).join(), /^error: Process fragile .* crashed: .*no Error/);
  });

  await step("that has exited has no name, waits, timers or voice", async (self) => {
    const silent = self.spawn(forever);
    const victim = await new Promise((resolve) =>
      self.spawn((process) => (resolve(process), forever(process)), { name: "victim" })
    );
    victim.sendAfter(1, self.pid, "timer");
    const waits = [victim.receive(), victim.call(silent, 1), victim.start({ run: forever })];
    self.exit(victim.pid, atom("stop"));
    assert.equal(self.whereis("victim"), undefined);
    assert(victim.signal.reason instanceof ExitError);
    waits.push(victim.receive(), victim.call(silent, 1), victim.rpc(node.name, "m", "f"));
    await Promise.all(waits.map((wait) => assert.rejects(wait, { reason: atom("stop") })));
    victim.send(self.pid, "message");
    victim.link(self.pid);
    victim.exit(self.pid, atom("kill"));
    victim.sendAfter(0, self.pid, "later");
    assert.throws(() => victim.spawn(forever), ExitError);
    assert.throws(() => victim.register("victim"), ExitError);
    assert.equal(await self.receive({ timeout: 10 }), undefined);
  });

  await step("that has exited cannot hold the isolate by trying again", async (self) => {
    let tries = 0;
    const pid = await self.start(async (stubborn) => {
      while (++tries < 100_000) await stubborn.receive().catch(() => {});
    });
    self.exit(pid, atom("kill"));
    await setImmediate();
    assert(tries < 1000, `it tried ${tries} times`);
  });

  const FLOODS = {
    "messages to itself": async (self, more) => {
      while (more()) self.send(self.pid, 1), await self.receive();
    },
    "polls": async (self, more) => {
      while (more()) await self.receive({ timeout: 0 });
    },
    "calls that fail": async (self, more) => {
      while (more()) await self.call("nobody", 1).catch(() => {});
    },
    "spawns": function again(self, more) {
      if (more()) self.spawn((child) => again(child, more));
    },
  };
  for (const [what, flood] of Object.entries(FLOODS)) {
    await step(`leaves timers and I/O their turn in a flood of ${what}`, async (self) => {
      // A flood that leaves them no turn ends only by itself.
      const end = Date.now() + 10_000;
      let [flooding, rounds] = [true, 0];
      self.spawn((flooder) => flood(flooder, () => (rounds++, flooding &&= Date.now() < end)));
      await sleep(5);
      await self.receive({ timeout: 5 });
      await Deno.stat(FIXTURE);
      const during = flooding && rounds > 0;
      flooding = false;
      assert(during);
    });
  }

  await step("ends a chain of 100,000 links", async (self) => {
    self.trapExit();
    const chain = (left) => (process) => {
      if (left === 1) process.send(self.pid, process.pid);
      else process.spawn(chain(left - 1), { link: true });
      return new Promise(() => {});
    };
    const first = self.spawn(chain(100_000), { link: true });
    self.exit(await self.receive(), atom("snap"));
    same(await self.receive(), exit(first, atom("snap")));
  });
});

Deno.test("limits", async (t) => {
  const limits = { messageSize: 500_000, queuedBytes: 2 ** 20 };
  await using cluster = await startCluster({ beam: false, node: { limits } });
  const { node } = cluster;
  const other = await cluster.startNode();
  const echo = other.spawn(async (self) => {
    for await (const message of self) self.send(message.elements[0], message.elements[1].length);
  });
  const step = (title, code) => t.step(title, () => run(node, code));

  await step("hold before the connection is up", async (self) => {
    assert.throws(() => self.send(echo, new Uint8Array(500_001)), /limits.messageSize/);
    const send = () => self.send(echo, tuple(self.pid, new Uint8Array(400_000)));
    for (let n = 0; n < 3; n++) send();
    assert.throws(send, /limits.queuedBytes/);
    for (let n = 0; n < 3; n++) assert.equal(await self.receive(), 400_000);
  });

  await step("do not count bytes that have left", async (self) => {
    for (let n = 0; n < 20; n++) {
      self.send(echo, tuple(self.pid, new Uint8Array(400_000)));
      assert.equal(await self.receive(), 400_000);
    }
  });

  await t.step(
    "turn an exit reason that is too large into system_limit",
    () =>
      run(other, async (self) => {
        const pid = node.spawn(async (big) => big.exit(new Uint8Array(await big.receive())));
        const ref = self.monitor(pid);
        self.send(pid, 600_000);
        same(await self.receive(), down(ref, pid, atom("system_limit")));
      }),
  );
});

Deno.test("a process hears timers in the order of their times", async () => {
  await using node = await startTestNode();
  const probe = node.probe();
  const timers = [90, 30, 60, 30, 45].map((delay, n) => probe.self.sendAfter(delay, probe.pid, n));
  timers[4].cancel();
  await node.clock.advance(90);
  for (const n of [1, 3, 2, 0]) await probe.expect(n);
  await probe.expectNone();
});
