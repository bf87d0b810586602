import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { serve } from "../../connection/helpers.ts";
import { ManualClock } from "../../support/clock.ts";
import { startCluster } from "../../support/cluster.ts";
import { until } from "../../support/eventually.ts";

const NOK = Buffer.from("\0\x04snok");

for (const slow of ["resolve", "transport"]) {
  for (const [peer, answer] of [["is silent", ""], ["promises to dial", NOK]] as const) {
    Deno.test(`a slow ${slow} and a peer that ${peer} share one setup time`, async () => {
      let greeted = false;
      await using server = await serve((socket) =>
        socket.once("data", () => socket.write(answer, () => greeted = true))
      );
      const address = { hostname: "127.0.0.1", port: server.port };
      const resolve = () => (time.advance(6000), address);
      const way = slow === "resolve"
        ? { resolve }
        : { transport: { connect: () => Deno.connect(resolve()) }, epmd: false as const };
      const traced: string[] = [];
      const logger = { ...console, debug: (line: string) => void traced.push(line) };
      await using cluster = await startCluster({
        beam: false,
        node: { ...way, connections: "inline", trace: "handshakes", logger },
      });
      using time = new ManualClock();
      const failed = assert.rejects(cluster.node.connect("peer@127.0.0.1"), { code: "timeout" });
      await until(() => greeted && (!answer || traced.some((line) => /ends a conn/.test(line))));
      assert.equal(time.dueIn(7000), 0);
      time.advance(1000);
      await failed;
    });
  }
}
