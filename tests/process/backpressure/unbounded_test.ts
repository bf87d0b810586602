import assert from "node:assert/strict";
import { atom, QueueFullError } from "../../../mod.ts";
import { liftSendLimit, sendUnbounded } from "../../../src/process/internal.ts";
import { run, startCluster } from "../../support/cluster.ts";

const FULL = (error) =>
  error instanceof QueueFullError && error instanceof RangeError &&
  /limits\.queuedBytes/.test(error.message);
const TOO_LARGE = (error) =>
  !(error instanceof QueueFullError) && /limits\.messageSize/.test(error.message);
const limits = { mailboxBytes: 500_000, queuedBytes: 2 ** 20, messageSize: 1_200_000 };
const large = new Uint8Array(1_100_000);

Deno.test("what a process sends unbounded", async (t) => {
  await using cluster = await startCluster({ connections: "inline", node: { limits } });
  const { node, beam } = cluster;
  const idle = () => node.spawn(() => new Promise(() => {}));
  const step = (name, code) => t.step(name, () => run(node, code));

  await step("goes to a full mailbox, and counts there", async (self) => {
    const to = idle();
    sendUnbounded(self, to, large);
    assert.throws(() => self.send(to, 1), FULL);
    sendUnbounded(self, to, 2);
    assert.throws(() => self.send(to, 3), FULL);
    assert.equal((await self.processInfo(to))!.queueLength, 2);
  });

  await step("does so too if it has lifted its limit", async (self) => {
    const to = idle();
    liftSendLimit(self);
    self.send(to, large);
    sendUnbounded(self, to, 1);
    self.send(to, 2);
    assert.equal((await self.processInfo(to))!.queueLength, 3);
  });

  await step("goes in order to a name on a node whose queue is full", async (self) => {
    const to = { name: "shell", node: beam.name };
    await beam.eval("register(shell, self())");
    self.send(to, large);
    assert.throws(() => self.send(to, 1), FULL);
    sendUnbounded(self, to, 2);
    assert.equal(
      await beam.eval("receive B -> {byte_size(B), receive N -> N end} end"),
      "{1100000,2}",
    );
  });

  await step("waits behind a full line of look-ups, unless it is too large", async (self) => {
    const to = { name: "shell", node: beam.name };
    self.send({ global: "nobody" }, large);
    assert.throws(() => self.send(to, 1), FULL);
    assert.throws(() => sendUnbounded(self, to, new Uint8Array(1_300_000)), TOO_LARGE);
    assert.throws(() => self.send(to, 1), FULL);
    sendUnbounded(self, to, atom("last"));
    assert.equal(await beam.eval("receive Last -> Last end"), "last");
  });
});
