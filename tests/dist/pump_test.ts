import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { atom } from "../../mod.ts";
import { PLACEMENTS, startCluster } from "../support/cluster.ts";
import { PROCESSES, serve, takeBurst } from "./helpers.ts";

/** Counts the descriptors that are handed over, or takes that ability from Deno. */
async function spyOnDescriptors(available: boolean) {
  await using server = await serve(() => {});
  const socket = connect({ host: "127.0.0.1", port: server.port });
  await once(socket, "connect");
  let owner = Reflect.get(socket, "_handle");
  socket.destroy();
  while (!Object.hasOwn(owner, "fdForIpc")) owner = Object.getPrototypeOf(owner);
  const original = owner.fdForIpc;
  const spy = { count: 0, [Symbol.dispose]: () => void (owner.fdForIpc = original) };
  if (!available) delete owner.fdForIpc;
  else {
    owner.fdForIpc = function () {
      spy.count++;
      return original.call(this);
    };
  }
  return spy;
}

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
        await node.disconnect(beam.name);
        assert.equal(await beam.eval(`erlang:disconnect_node('${node.name}'), ${calls}`), "ok");
        await node.start(group.behaviour("burst", atom(beam.name), 100, 100_000));
        await node.close();
        assert.equal(await beam.eval(takeBurst(100, 100_000)), "ok");
        assert.equal(spy.count, handOver ? 2 : 0);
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
