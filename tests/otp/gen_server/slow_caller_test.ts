import assert from "node:assert/strict";
import { atom, genServer, registerEvent, stopServer, supervisor, tuple } from "../../../mod.ts";
import { participant } from "../../../src/saga/mod.ts";
import { ledger } from "../../raft/ledger.ts";
import { choke, NARROW } from "../../support/choke.ts";
import { run, startCluster } from "../../support/cluster.ts";
import { temporaryFolder } from "../../support/run.ts";

Deno.test("a caller whose node has no room for the reply does not end", async (t) => {
  using folder = temporaryFolder();
  await using cluster = await startCluster({ beam: false, connections: "inline", node: NARROW });
  const { node } = cluster;
  const slow = await cluster.startNode(NARROW);
  const from = tuple(slow.spawn((self) => self.receive(() => false)), 1);
  const call = (request) => tuple(atom("$gen_call"), from, atom(request));
  const free = await choke(node, slow);
  const cases = {
    "a supervisor": [supervisor({}), call("which_children")],
    "a participant": [participant({ run() {} }), call("nonsense")],
    "a Raft member": [ledger(`${folder.path}/log.db`, "join"), call("status")],
    "a server that it inspects": [genServer({}), tuple(atom("system"), from, atom("get_status"))],
    "a server that it resumes": [genServer({}), tuple(atom("system"), from, atom("resume"))],
  };
  for (const [title, [behaviour, message]] of Object.entries(cases)) {
    await t.step(title, async () => {
      const pid = await node.start(behaviour);
      node.send(pid, message);
      // This comes after the message, and fails if the process has exited.
      await stopServer(node, pid);
      assert.deepEqual(cluster.logs.filter((line) => line.startsWith("error")), []);
    });
  }
  await t.step("an event that keeps values", () =>
    run(node, async (self) => {
      const publisher = await registerEvent(self, "news", { keep: 1 });
      publisher.publish(1);
      const subscribe = tuple(atom("subscribe"), from.elements[0]);
      assert.equal(await self.call("news", subscribe), atom("ok"));
    }));
  free();
});
