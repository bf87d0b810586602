import assert from "node:assert/strict";
import { Worker } from "node:worker_threads";
import { atom, tuple } from "../../../mod.ts";
import { PROCESSES } from "../../connection/helpers.ts";
import { PLACEMENTS, run, startCluster } from "../../support/cluster.ts";

Deno.test("nodes of one program call each other, and close one by one", async () => {
  await using cluster = await startCluster();
  const nodes = [cluster.node];
  for (const connections of [...PLACEMENTS, ...PLACEMENTS]) {
    nodes.push(await cluster.startNode({ connections }));
  }
  for (const node of nodes) node.expose("m", { name: () => atom(node.name) });
  while (nodes.length > 0) {
    await Promise.all(
      nodes.flatMap((from) =>
        nodes.map(async (to) => assert.equal(await from.rpc(to.name, "m", "name"), atom(to.name)))
      ),
    );
    const last = nodes.pop()!;
    assert.equal(
      await cluster.beam.eval(`erpc:call('${last.name}', m, name, [])`),
      `'${last.name}'`,
    );
    await last.close();
    assert.throws(() => last.send("anyone", 1), /has closed/);
  }
  assert.deepEqual(cluster.logs, []);
});

Deno.test("a connection worker that dies ends its connections, and new ones open", async (t) => {
  const workers = new Set<Worker>();
  const { postMessage } = Worker.prototype;
  using stack = new DisposableStack();
  stack.defer(() => Worker.prototype.postMessage = postMessage);
  Worker.prototype.postMessage = function (message) {
    if (message.method === "open") workers.add(this);
    postMessage.call(this, message);
  };
  await using cluster = await startCluster();
  const { beam, node, logs } = cluster;
  const group = await node.startGroup(PROCESSES);
  await node.start(group.behaviour("server"), { name: "server" });
  const call = `gen_server:call({server, '${node.name}'}, hi)`;

  for (const dials of [true, false]) {
    await t.step(`with a connection that it ${dials ? "dialled" : "accepted"}`, async () => {
      if (dials) await node.connect(beam.name);
      assert.equal(await beam.eval(`monitor_node('${node.name}', true), ${call}`), "hi");
      const down = run(node, (self) => (self.monitorNode(beam.name), self.receive()));
      const rpc = assert.rejects(node.rpc(beam.name, "timer", "sleep", [60_000]), /worker died/);
      await node.rpc(beam.name, "erlang", "node");
      for (const worker of workers) await worker.terminate();
      assert.deepEqual(await down, tuple(atom("nodedown"), atom(beam.name)));
      await rpc;
      await beam.eval("receive {nodedown, _} -> ok end");
      assert.match(logs.splice(0).join(), /^error: .*its worker died$/);
    });
  }
  assert.equal(await beam.eval(call), "hi");
});
