import assert from "node:assert/strict";
import { batcher } from "../../examples/batcher.ts";
import { codeLock } from "../../examples/code_lock.ts";
import { startElixir } from "../support/beam.ts";
import { startCluster } from "../support/cluster.ts";
import { runExample } from "./helpers.ts";

Deno.test("the code lock and the batcher run, and exit", async () => {
  assert.equal(await runExample("code_lock.ts"), "3 2 1: locked\n1 2 3: open\nlater: locked\n");
  assert.equal(await runExample("batcher.ts"), "a b c\nd e\n");
});

Deno.test("the code lock and the batcher serve Elixir", async () => {
  await using cluster = await startCluster({ beam: false });
  await using elixir = await startElixir({ epmdPort: cluster.epmd.port });
  const { node } = cluster;
  const written = Promise.withResolvers();
  await node.start(codeLock([4, 2]), { name: "door" });
  await node.start(batcher(written.resolve, 3, 1), { name: "lines" });
  await elixir.eval(`door = {:door, :"${node.name}"}; lines = {:lines, :"${node.name}"}`);

  await elixir.eval(":gen_statem.cast(door, 4)");
  assert.equal(await elixir.eval(":sys.get_state(door)"), '{:locked, %{"pressed" => 1}}');
  await elixir.eval(":gen_statem.cast(door, 2)");
  assert.equal(await elixir.eval(":gen_statem.call(door, :status)"), ":open");

  assert.equal(await elixir.eval('GenServer.call(lines, "alone")'), "1");
  assert.deepEqual(await written.promise, ["alone"]);
  assert.equal(await elixir.eval("GenServer.stop(lines)"), ":ok");
  assert.deepEqual(cluster.logs, []);
});
