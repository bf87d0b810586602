import assert from "node:assert/strict";
import { atom } from "../../../mod.ts";
import { PumpedStream } from "../../../src/connection/socket/pump.ts";
import { PLACEMENTS, startCluster } from "../../support/cluster.ts";
import { HANDS_OVER, spyOnDescriptors } from "../descriptors.ts";
import { PROCESSES, takeBurst } from "../helpers.ts";

Deno.test("an accepted socket carries traffic, and is flushed by close", async (t) => {
  await using cluster = await startCluster();
  const { beam } = cluster;
  await beam.eval("register(sink, self()), Big = rand:bytes(9000000), ok");
  for (const connections of PLACEMENTS) {
    for (const handOver of [true, false]) {
      await t.step(`${handOver ? "with" : "without"} its descriptor (${connections})`, async () => {
        using spy = await spyOnDescriptors(handOver);
        const node = await cluster.startNode({ connections });
        const group = await node.startGroup(PROCESSES);
        await node.start(group.behaviour("server"), { name: "server" });
        const calls = `[true = X =:= gen_server:call({server, '${node.name}'}, X, 20000)
          || X <- [1, Big | lists:seq(1, 50)]], ok`;
        assert.equal(await beam.eval(calls), "ok");
        // A call fails if the BEAM has not yet let go of the old connection.
        await beam.eval(`monitor_node('${node.name}', true)`);
        await node.disconnect(beam.name);
        assert.equal(await beam.eval(`receive {nodedown, _} -> ok end, ${calls}`), "ok");
        await node.start(group.behaviour("burst", atom(beam.name), 100, 100_000));
        await node.close();
        assert.equal(await beam.eval(takeBurst(100, 100_000)), "ok");
        assert.equal(spy.count, handOver && HANDS_OVER ? 2 : 0);
      });
    }
  }
  assert.deepEqual(cluster.logs, []);
});

Deno.test("a child process does not inherit a socket that was handed over", async () => {
  await using cluster = await startCluster({ beam: false });
  const sockets = async () => {
    const { stdout } = await new Deno.Command("ls", { args: ["-l", "/dev/fd/"] }).output();
    return new TextDecoder().decode(stdout).split("socket:").length;
  };
  const before = await sockets();
  await (await cluster.startNode()).connect(cluster.node.name);
  assert.equal(await sockets(), before);
});

Deno.test("a pump's window starts small, and grows only while its bytes are taken", () => {
  let granted = 0;
  const send = (_to: number, _kind: number, count: number) => granted += count;
  const hub = { channel: () => ({ send }), bind() {} };
  const sink = { space: () => new Uint8Array(65536), filled() {}, ended() {} };
  const stream = new PumpedStream(hub as never, 0, 1, sink);
  const fill = () => {
    const bytes = new Uint8Array(granted);
    granted = 0;
    stream.receive(undefined as never, 0, 0, 0, bytes, 0, bytes.length);
  };
  assert.equal(granted, 8192);
  stream.setPaused(true);
  fill();
  assert.equal(granted, 0);
  stream.setPaused(false);
  for (let round = 0; round < 10; round++) fill();
  assert.equal(granted, 1024 * 1024);
});
