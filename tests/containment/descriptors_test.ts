import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { startCluster } from "../support/cluster.ts";
import { eventually } from "../support/eventually.ts";
import { Output } from "../support/output.ts";

const PROGRAM = fileURLToPath(new URL("./few_descriptors.ts", import.meta.url));
const NAME = "few@127.0.0.1";

Deno.test("with no free descriptors", async (t) => {
  await using cluster = await startCluster({ connections: "inline" });
  const { beam, epmd } = cluster;
  const program = [Deno.execPath(), "run", "-NRE", "--no-check", PROGRAM, NAME, `${epmd.port}`];
  await using child = new Deno.Command("sh", {
    args: ["-c", 'ulimit -n 160 && exec "$@"', "sh", ...program],
    stdout: "piped",
  }).spawn();
  const output = new Output(child.stdout);
  await output.waitFor("ready");
  const rpc = (module, name, args = "", from = beam) =>
    from.eval(`erpc:call('${NAME}', ${module}, ${name}, [${args}])`);

  await t.step("starting a group is an error", async () => {
    for (const free of [0, 3, 5]) {
      await rpc("control", "leave", free);
      assert.match(await rpc("control", "start"), /Cannot start the group .*file descriptors/s);
    }
  });

  await t.step("a new connection shares a worker", async () => {
    await rpc("control", "leave", 5);
    assert.equal(await rpc("grouped", "double", 2, await cluster.startBeam()), "4");
    await output.waitFor(/Cannot start a worker for connections: .*file descriptors/);
  });

  await t.step("a group keeps trying to restart, and answers once it can", async () => {
    await rpc("control", "leave", 0);
    await rpc("control", "kill");
    await output.waitFor(/(Cannot start the group \S*leaks\.ts: .*file descriptors[^]*){3}/);
    await rpc("control", "leave", 160);
    assert.equal(await eventually(() => rpc("grouped", "double", 21)), "42");
  });

  await t.step("so does a pool's", async () => {
    await rpc("control", "leave", 0);
    await assert.rejects(rpc("pooled", "quit"), /worker_exit/);
    await output.waitFor(/(is short of a worker: .*file descriptors[^]*){2}/);
    await rpc("control", "leave", 160);
    assert.equal(await eventually(() => rpc("pooled", "one")), "1");
  });
});
