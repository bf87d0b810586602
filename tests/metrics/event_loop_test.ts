// In a file of its own, since an isolate that has been scraped once stays watched.

import assert from "node:assert/strict";
import { metricsHandler } from "../../src/metrics/mod.ts";
import { eventLoop } from "../../src/process/meters/event_loop.ts";
import { startTestNode } from "../../src/testing/mod.ts";
import { samplesOf } from "./scrape.ts";

const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 150);

Deno.test("the main isolate's delay is measured from the first scrape on, and not before", async () => {
  await using node = await startTestNode();
  const handler = metricsHandler(node);
  await node.stats();
  block();
  assert.equal(eventLoop.longestDelay(), 0);
  await handler(new Request("http://localhost/"));
  block();
  const samples = await samplesOf(await handler(new Request("http://localhost/")));
  assert.ok(samples.get("event_loop_delay_seconds", { isolate: "main" }) > 0.05);
});
