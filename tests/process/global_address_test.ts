import assert from "node:assert/strict";
import { atom, formatTerm, tuple } from "../../mod.ts";
import { globalClient } from "../../src/cluster/global/client.ts";
import { run, startCluster } from "../support/cluster.ts";
import { mixer, recorder } from "./global_senders.ts";

const SENDERS = new URL("./global_senders.ts", import.meta.url);
const IN_ORDER = "[1,2,3,call,4,5,{'EXIT',stop},6,{'DOWN',done}]";

Deno.test("no signal overtakes its sender's message to a global name", async (t) => {
  await using cluster = await startCluster({ beam: false, node: { hidden: false } });
  const { node: visible } = cluster;
  const hidden = await cluster.startNode({
    limits: { messageSize: 1_100_000, queuedBytes: 2_200_000 },
  });
  await hidden.connect(visible.name);
  const group = await visible.startGroup(SENDERS);
  let names = 0;

  /** Starts a recorder with a global name. `heard` is what came to it up to a `DOWN`. */
  async function record(node, make) {
    const name = atom(`recorder_${++names}`);
    const report = Promise.withResolvers();
    const listener = visible.spawn(async (self) => report.resolve(await self.receive()));
    const pid = await node.start(make(listener), { name });
    assert(await globalClient(visible).registerName(name, pid));
    return { name, pid, heard: report.promise.then(formatTerm) };
  }

  const places = {
    "a hidden node": [hidden, recorder, mixer],
    "a group": [
      visible,
      (...args) => group.behaviour("recorder", ...args),
      (...args) => group.behaviour("mixer", ...args),
    ],
    "a main isolate": [visible, recorder, mixer],
  };
  for (const [from, [sending, , makeMixer]] of Object.entries(places)) {
    for (const [to, [receiving, makeRecorder]] of Object.entries(places)) {
      await t.step(`from ${from} to ${to}`, async () => {
        const { name, pid, heard } = await record(receiving, makeRecorder);
        await sending.start(makeMixer(name, pid));
        assert.equal(await heard, IN_ORDER);
      });
    }
  }

  await t.step("a signal that must wait is checked and copied at once", async () => {
    const got = await run(hidden, async (self) => {
      const echo = visible.spawn(async (echo) => echo.send(self.pid, await echo.receive()));
      self.send({ global: "nobody" }, 0);
      assert.throws(() => self.send(echo, Symbol()), /Cannot encode/);
      assert.throws(() => self.send(echo, new Uint8Array(1_100_001)), /limits.messageSize/);
      const list = [1];
      self.send(echo, list);
      list.push(2);
      for (let n = 0; n < 3; n++) self.send(echo, new Uint8Array(1_000_000));
      assert.throws(() => self.send(echo, 0), /limits.queuedBytes is 2200000/);
      assert.equal(await self.room(echo, { timeout: 0 }), false);
      assert(await self.room(echo));
      self.send(echo, 0);
      return await self.receive();
    });
    assert.deepEqual(got, [1]);
  });

  await t.step(
    "a process that waits for a name still has its own mail and its children",
    () =>
      run(hidden, async (self) => {
        self.trapExit();
        self.send({ global: "nobody" }, 0);
        self.send(self.pid, 1);
        assert.equal(await self.receive({ timeout: 0 }), 1);
        const child = self.spawn((child) => child.exit(atom("early")), { link: true });
        assert.deepEqual(await self.receive(), tuple(atom("EXIT"), child, atom("early")));
      }),
  );

  await t.step("a group that closes first sends what waits", async () => {
    const { name, pid, heard } = await record(visible, recorder);
    const closing = await visible.startGroup(SENDERS);
    const sender = await visible.start(closing.behaviour("lastWords", name, pid));
    await visible.call(pid, tuple(atom("watch"), sender));
    await run(visible, async (self) => {
      self.send(sender, self.pid);
      // The word to close takes another way than messages, and could end the sender before it ran.
      await self.receive();
      await closing.close();
    });
    assert.equal(await heard, "[1,2,{'DOWN',done}]");
  });

  assert.deepEqual(cluster.logs, []);
});

Deno.test("names are still looked up after the process that asks has been killed", async () => {
  await using cluster = await startCluster();
  const { node, beam } = cluster;
  await beam.eval("global:register_name(far, self())");
  await node.connect(beam.name);
  const pids = async () => (await node.processes()).map(({ pid }) => pid);
  const before = (await pids()).map(String);
  await beam.kill("SIGSTOP");
  try {
    node.send({ global: "far" }, 1);
    const asker = (await pids()).find((pid) => !before.includes(String(pid)));
    await run(node, (self) => {
      node.send({ global: "far" }, 2);
      self.exit(asker, atom("kill"));
    });
  } finally {
    await beam.kill("SIGCONT");
  }
  assert.equal(await beam.eval("receive 2 -> ok after 10000 -> stuck end"), "ok");
});
