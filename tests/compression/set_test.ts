import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { atom, encode, equals, tuple } from "../../mod.ts";
import { setCompression } from "../../src/compression/mod.ts";
import { PLACEMENTS, run, startCluster } from "../support/cluster.ts";

const ECHO = new URL("./echo.ts", import.meta.url);
const ROWS = Array.from({ length: 2000 }, (_, id) => tuple(atom("row"), id, atom("ok"), "text"));
const SIZE = encode(ROWS).length;
// A group that has not answered in time would count with its old figures.
const patience = { timeout: 30_000 };

/** The bytes that leave a node while `action` runs. */
async function bytesOut(node, action) {
  const before = (await node.stats(patience)).bytesOut;
  await action();
  return (await node.stats(patience)).bytesOut - before;
}

function roundTrip(node, to, message, own?) {
  return run(node, async (self) => {
    if (own !== undefined) setCompression(self, own);
    self.send(to, tuple(self.pid, message));
    assert.ok(equals(await self.receive(), message));
  });
}

for (const connections of PLACEMENTS) {
  Deno.test(`compression, with connections ${connections}`, async (t) => {
    await using cluster = await startCluster({ connections });
    const { node, beam } = cluster;
    const far = await cluster.startNode();
    const group = await far.startGroup(ECHO);
    const echo = await far.start(group.behaviour("echo"));
    await group.expose("mirror", ["same"]);
    const sent = (message, own?) => bytesOut(node, () => roundTrip(node, echo, message, own));

    await t.step(
      "a process's setting holds though it exits before the connection is up",
      async () => {
        const arrived = run(far, (self) => (self.register("sink"), self.receive()));
        node.spawn((self) => {
          setCompression(self);
          self.send({ name: "sink", node: far.name }, ROWS);
        });
        assert.ok(equals(await arrived, ROWS));
        assert.ok((await node.stats()).bytesOut < SIZE / 5);
      },
    );

    await t.step("nothing is compressed unless asked for", async () => {
      assert.ok(await sent(ROWS) > SIZE / 2);
    });

    await t.step(
      "a node's setting holds for its processes, unless they have their own",
      async () => {
        setCompression(node, { level: 1 });
        const fast = await sent(ROWS);
        assert.ok(fast < SIZE / 5);
        assert.ok(await sent(ROWS, false) > SIZE / 2);
        const text = Deno.readFileSync(new URL("../../README.md", import.meta.url));
        assert.ok(await sent(text, { level: 9 }) < await sent(text));
        setCompression(node);
      },
    );

    await t.step("it reaches groups that are running", async () => {
      const replied = () => bytesOut(far, () => roundTrip(node, echo, ROWS));
      assert.ok(await replied() > SIZE / 2);
      setCompression(far);
      assert.ok(await replied() < SIZE / 5);
      setCompression(far, false);
      assert.ok(await replied() > SIZE / 2);
    });

    await t.step("what is under the threshold, or does not shrink, goes as it is", async () => {
      assert.ok(await sent(new Uint8Array(4000), { threshold: 5000 }) > 4000);
      assert.ok(await sent(new Uint8Array(5000), { threshold: 5000 }) < 500);
      const noise = new Uint8Array(randomBytes(50_000));
      assert.equal(await sent(noise), await sent(noise, false));
    });

    await t.step("a compressed message in fragments keeps its place in the order", async () => {
      const large = new TextEncoder().encode(randomBytes(3_000_000).toString("hex"));
      const size = await bytesOut(node, () =>
        run(node, async (self) => {
          const messages = [1, large, 2, ROWS, 3];
          for (const message of messages) self.send(echo, tuple(self.pid, message));
          for (const message of messages) assert.ok(equals(await self.receive(), message));
        }));
      assert.ok(size > 3_000_000 && size < 4_500_000);
    });

    await t.step("a compressed rpc finds the group that has its module", async () => {
      const large = new TextEncoder().encode(randomBytes(2_000_000).toString("hex"));
      for (const value of [ROWS, large]) {
        const size = await bytesOut(node, async () => {
          assert.ok(equals(await node.rpc(far.name, "mirror", "same", [value]), value));
        });
        assert.ok(size < encode(value).length * 0.7);
      }
    });

    await t.step("a BEAM gets plain messages, whichever side dialled", async () => {
      const dialler = await cluster.startBeam();
      assert.equal(await dialler.eval(`net_adm:ping('${node.name}')`), "pong");
      for (const { name } of [beam, dialler]) {
        const size = await bytesOut(node, async () => {
          assert.ok(equals(await node.rpc(name, "lists", "append", [[ROWS]]), ROWS));
        });
        assert.ok(size > SIZE / 2);
      }
      assert.deepEqual(cluster.logs, []);
    });

    await t.step("a message that would inflate past the limit closes that connection", async () => {
      const small = await cluster.startNode({ limits: { messageSize: 100_000 } });
      await small.connect(beam.name);
      await node.connect(small.name);
      const events = small.events();
      node.send({ name: "anyone", node: small.name }, new Uint8Array(1_000_000));
      for await (const event of events) {
        if (event.type !== "down") continue;
        assert.match(event.reason.message, /1000005 bytes.*limits\.messageSize is 100000/);
        break;
      }
      assert.deepEqual(small.nodes(), [beam.name]);
      setCompression(small);
      assert.throws(() => small.send(echo, new Uint8Array(1_000_000)), /limits\.messageSize/);
    });

    await t.step("bad arguments are named", () => {
      assert.throws(() => setCompression(node, { level: 10 }), /level must be .* 1 to 9, not 10/);
      assert.throws(() => setCompression(node, { threshold: -1 }), /threshold must be/);
      assert.throws(() => setCompression(node, { size: 1 }), /Unknown option "size"/);
      assert.throws(() => setCompression(echo), /give a node, or a process's self/);
    });
  });
}
