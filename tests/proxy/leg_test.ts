import assert from "node:assert/strict";
import { formatTerm, type Pid, type Tuple } from "../../mod.ts";
import { Leg, WINDOW } from "../../src/proxy/leg.ts";
import { run, startCluster } from "../support/cluster.ts";

Deno.test("a leg gives credit only for what is read, and ends if its peer sends more", async () => {
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  await run(cluster.node, async (peer) => {
    const made = Promise.withResolvers<Leg>();
    const pid: Pid = peer.spawn((self) => {
      const leg = new Leg(self, peer.pid);
      made.resolve(leg);
      return leg.run();
    });
    peer.monitor(pid);
    const reader = (await made.promise).readable.getReader();
    const half = new Uint8Array(WINDOW / 2);
    peer.send(pid, half);
    peer.send(pid, half);
    await reader.read();
    assert.equal(await peer.receive(), half.length);
    peer.send(pid, half);
    peer.send(pid, Uint8Array.of(1));
    assert.match(formatTerm((await peer.receive() as Tuple).elements[4]), /^\{shutdown,/);
    for (let i = 0; i < 2; i++) assert.deepEqual((await reader.read()).value, half);
    await assert.rejects(reader.read(), /sent more than it had credit for/);
  });
});
