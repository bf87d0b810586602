import assert from "node:assert/strict";
import { COOKIE, startCluster } from "../support/cluster.ts";
import { Output } from "../support/output.ts";

Deno.test("SIGINT", async (t) => {
  await using cluster = await startCluster({ connections: "inline" });
  const { beam, epmd } = cluster;
  let programs = 0;

  async function interrupt({ before = "", after = "", stop = "" }) {
    const name = `interrupted${++programs}@127.0.0.1`;
    const code = `
      import * as b from "${new URL("../../mod.ts", import.meta.url)}";
      import process from "node:process";
      const node = await b.startNode({
        name: "${name}", cookie: "${COOKIE}", epmd: { port: ${epmd.port} }, connections: "inline",
      });
      const app = (name, dependencies) => b.application({
        name, dependencies, start: () => b.supervisor({}), stop() { console.log(name); ${stop} },
      });
      ${before}
      await b.startApplication(node, app("web", [app("db", [])]), { type: "permanent" });
      await node.start(b.genServer({}), { name: "server" });
      ${after}
      console.log("ready");`;
    await using child = new Deno.Command(Deno.execPath(), { args: ["eval", code], stdout: "piped" })
      .spawn();
    const output = new Output(child.stdout);
    await output.waitFor("ready");
    await beam.eval(`monitor(process, {server, '${name}'}), sys:get_state({server, '${name}'})`);
    child.kill("SIGINT");
    const reason = await beam.eval("receive {'DOWN', _, _, _, Why} -> Why end");
    const status = await child.status;
    await output.ended;
    return [status.signal ?? status.code, reason, ...output.text.trim().split("\n").slice(1)];
  }

  await t.step("stops applications in order, and the exit code is 130", async () => {
    assert.deepEqual(await interrupt({}), [130, "shutdown", "web", "db"]);
  });

  await t.step("ends a program that something else keeps alive", async () => {
    const after = `setInterval(() => {}, 1000); node.closed.then(() => console.log("closed"));`;
    assert.deepEqual(await interrupt({ after }), [130, "shutdown", "web", "db", "closed"]);
  });

  await t.step("ends the program at once the second time, even if it is stuck", async () => {
    const stop = `Deno.kill(Deno.pid, "SIGINT"); for (;;);`;
    const [status, , ...printed] = await interrupt({ stop });
    assert.deepEqual([status, ...printed], ["SIGINT", "web"]);
  });

  await t.step("is left to a listener of the program's", async () => {
    const own = `() => setTimeout(() => {
      console.log(b.runningApplications(node).length);
      node.close();
    }, 50)`;
    for (const listen of [`Deno.addSignalListener`, `process.once`]) {
      for (const when of ["before", "after"]) {
        const outcome = await interrupt({ [when]: `${listen}("SIGINT", ${own});` });
        assert.deepEqual(outcome, [0, "shutdown", "2", "web", "db"], `${listen} ${when}`);
      }
    }
  });
});
