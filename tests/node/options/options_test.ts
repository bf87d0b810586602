import assert from "node:assert/strict";
import { type NodeOptions, startNode } from "../../../mod.ts";
import { PLACEMENTS, startCluster } from "../../support/cluster.ts";

const BAD: [object, RegExp][] = [
  [{ cookei: "hush" }, /Unknown option "cookei"/],
  [{ name: undefined }, /option name must be a full name/],
  [{ name: "js" }, /"js" is not a node name/],
  [{ name: "j s@127.0.0.1" }, /before the @/],
  [{ name: "js@a b" }, /after the @/],
  [{ cookie: ["hush"] }, /cookie/],
  [{ cookie: "hush☃" }, /cookie/],
  [{ hidden: "no" }, /option hidden/],
  [{ listen: true }, /options of listen/],
  [{ listen: { port: 70_000 } }, /listen.port must be .* not 70000/],
  [{ listen: { host: "127.0.0.1" } }, /Unknown option "host" of listen/],
  [{ listen: { hostname: "" } }, /listen.hostname/],
  [{ epmd: { port: 0 } }, /epmd.port/],
  [{ epmd: { embedded: "no" } }, /epmd.embedded/],
  [{ routes: new Map() }, /option routes/],
  [{ routes: { app: {} } }, /"app" is not a node name/],
  [{ routes: { "a@b": { port: "1" } } }, /routes\["a@b"\].port/],
  [{ connections: "worker" }, /"workers" or "inline", not "worker"/],
  [{ tickTime: 60 }, /tickTime/],
  [{ limits: { size: 1 } }, /Unknown option "size" of limits/],
  [{ limits: { messageSize: NaN } }, /limits.messageSize/],
  [{ limits: { queuedBytes: 100_000 } }, /limits.queuedBytes must be .* from 1048576/],
  [{ logger: null }, /option logger/],
];

Deno.test("a bad option is named, and the cookie is not shown", async () => {
  for (const [bad, message] of BAD) {
    const options = { name: "js@127.0.0.1", cookie: "hush", epmd: false, ...bad } as NodeOptions;
    const error = await startNode(options).then((node) => node.close(), (error) => error);
    assert.match(String(error), message);
    assert.doesNotMatch(String(error), /hush/);
  }
});

for (const connections of PLACEMENTS) {
  Deno.test(`limits refuse what is over them, and nothing after (${connections})`, async () => {
    const limits = { messageSize: 200_000, queuedBytes: 1024 * 1024 };
    await using cluster = await startCluster({ connections, node: { limits } });
    const { beam, node } = cluster;
    const send = (size: number) => node.send({ name: "x", node: beam.name }, new Uint8Array(size));
    await node.connect(beam.name);
    assert.throws(() => send(200_000), /limits.messageSize is 200000/);
    for (let i = 0; i < 20; i++) {
      assert.equal(await node.rpc(beam.name, "erlang", "size", [new Uint8Array(1e5)]), 1e5);
    }
    await assert.rejects(node.rpc(beam.name, "binary", "copy", ["x", 300_000]), /messageSize/);
    assert.equal(await node.rpc(beam.name, "erlang", "abs", [-1]), 1);
    await beam.kill("SIGSTOP");
    assert.throws(() => Array.from({ length: 1000 }, () => send(1e5)), /limits.queuedBytes/);
    await beam.kill();
  });
}
