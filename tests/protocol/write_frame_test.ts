import assert from "node:assert/strict";
import { atom, type Pid, type Tuple, tuple } from "../../mod.ts";
import { PROCESSES } from "../connection/helpers.ts";
import { COOKIE, PLACEMENTS, run, startCluster } from "../support/cluster.ts";
import { Output } from "../support/output.ts";
import { compileEchoNode } from "../support/programs.ts";

Deno.test("a C node, which takes only pass-through frames", async (t) => {
  await using stack = new AsyncDisposableStack();
  const folder = stack.adopt(Deno.makeTempDirSync(), (f) => Deno.remove(f, { recursive: true }));
  compileEchoNode(`${folder}/echo_node`);

  for (const connections of PLACEMENTS) {
    for (const dials of [false, true]) {
      await t.step(`${dials ? "dials" : "is dialled"} (${connections})`, async () => {
        await using cluster = await startCluster({ beam: false, connections });
        const { node } = cluster;
        await node.startGroup(PROCESSES);
        const greeting = dials && run(node, (self) => (self.register("inbox"), self.receive()));
        await using child = new Deno.Command(`${folder}/echo_node`, {
          args: dials ? [COOKIE, node.name] : [COOKIE],
          env: { ERL_EPMD_PORT: String(cluster.epmd.port) },
          stdout: "piped",
        }).spawn();
        const output = new Output(child.stdout);
        const early = child.status.then(({ code }) => assert.fail(`The C node ended with ${code}`));
        await Promise.race([greeting || output.waitFor("listening"), early]);
        await run(node, async (self) => {
          self.send({ name: "any", node: "c@127.0.0.1" }, tuple(self.pid, atom("é☃")));
          const [pid, term] = (await self.receive() as Tuple).elements;
          assert.equal(term, atom("é☃"));
          const large = Uint8Array.from({ length: 5_000_000 }, (_, i) => i % 251);
          self.send(pid as Pid, tuple(self.pid, large));
          assert.deepEqual(await self.receive(), tuple(pid, large));
          self.link(pid as Pid);
        });
        await assert.rejects(node.rpc("c@127.0.0.1", "erlang", "node"), /notsup/);
        await node.close();
        await output.ended;
        assert.match(output.text, /link\nexit\n$/);
        assert.deepEqual([(await child.status).code, cluster.logs], [0, []]);
      });
    }
  }
});
