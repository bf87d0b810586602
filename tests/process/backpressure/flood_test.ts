// With the default limits. A soak also compares the memory in use early and late.

import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { atom, encode, tuple } from "../../../mod.ts";
import { run, startCluster } from "../../support/cluster.ts";
import { SOAK_SECONDS } from "../../support/soak.ts";

const MiB = 1024 * 1024;
const SIZE = 16 * 1024;

setFlagsFromString("--expose-gc");
const collect = runInNewContext("gc");

// Resident memory is a sawtooth, whose teeth are minutes apart on a busy machine.
function inUse() {
  collect();
  const { heapUsed, external } = Deno.memoryUsage();
  return Math.round((heapUsed + external) / MiB);
}

Deno.test("an endless flood at a slow process leaves memory flat", async () => {
  await using cluster = await startCluster();
  const { node, beam } = cluster;
  const seconds = SOAK_SECONDS / 2;
  for (const size of seconds ? [0, SIZE] : [SIZE]) {
    let taken = 0;
    const pid = node.spawn(async (self) => {
      for await (const { elements: [n] } of self) {
        assert.equal(n, ++taken);
        if (n % (size ? 10 : 100) === 0) await delay(1);
      }
    }, { name: `slow${size}` });
    await beam.eval(`register(flooder, spawn(fun() -> B = binary:copy(<<0>>, ${size}),
      (fun F(N) -> {slow${size}, '${node.name}'} ! {N, B}, F(N + 1) end)(1) end))`);
    const start = performance.now();
    const samples = [];
    const message = encode(tuple(1, new Uint8Array(size))).length + 64;
    while (taken * SIZE < 100 * MiB || performance.now() - start < seconds * 1000) {
      assert.ok((await node.processInfo(pid)).queueLength * message < 300 * MiB);
      if (seconds) samples.push(inUse());
      await delay(seconds ? 1000 : 100);
    }
    await beam.eval("exit(whereis(flooder), kill)");
    await run(node, (self) => self.exit(pid, atom("kill")));
    assert.deepEqual(cluster.logs, []);
    if (!seconds) continue;
    const [early, late] = [samples.splice(0, samples.length / 2), samples].map((half) =>
      Math.max(...half)
    );
    console.log(`${taken} messages of ${size} bytes; in use: ${early} MiB, then ${late} MiB`);
    assert.ok(late < early * 1.5);
  }
});
