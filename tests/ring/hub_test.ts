import assert from "node:assert/strict";
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { Doorbell } from "../../src/ring/doorbell.ts";
import { Hub, join } from "../../src/ring/hub.ts";
import { CAPACITY, flood } from "./flood.ts";

const address = (isolate: number) => ({ isolate, doorbell: new Doorbell().memory });

Deno.test("three isolates that flood each other's rings get every record, in order", async () => {
  const [a, b, c] = [0, 1, 2].map(address);
  const [[ab, ba], [ac, ca], [bc, cb]] = [[a, b], [a, c], [b, c]]
    .map(([one, other]) => join(one, other, CAPACITY));
  const workers = [{ address: b, memories: [ba, bc] }, { address: c, memories: [ca, cb] }]
    .map((workerData) => new Worker(new URL("./flood.ts", import.meta.url), { workerData }));
  try {
    const theirs = workers.map(async (worker) => (await once(worker, "message"))[0]);
    for (const backlog of await Promise.all([flood(a, [ab, ac]), ...theirs])) {
      assert.ok(backlog > CAPACITY, "its rings were never full");
    }
  } finally {
    await Promise.all(workers.map((worker) => worker.terminate()));
  }
});

Deno.test("records sent before the rings are attached wait, and detach reads the last", async () => {
  const [one, other] = [new Hub(address(0)), new Hub(address(1))];
  const got: number[][] = [];
  other.bind(1, {
    receive: (_, _k, _a, _b, bytes, at, end) => got.push([...bytes.slice(at, end)]),
  });
  const bytes = Uint8Array.of(1, 2, 3);
  const channel = one.channel(1);
  channel.send(1, 0, 0, 0, bytes, 0, 3);
  channel.send(99, 0, 0, 0, bytes, 0, 3);
  bytes.fill(9);
  const [here, there] = join(one, other, 1024);
  one.attach(here);
  await new Promise<void>((resolve) => channel.whenDrained(resolve));
  channel.send(1, 0, 0, 0, bytes, 1, 2);
  other.attach(there);
  other.detach(0);
  one.detach(1);
  assert.deepEqual(got, [[1, 2, 3], [9]]);
});

Deno.test("an isolate that makes little garbage still gives back the rings of those that ended", async () => {
  const hub = new Hub(address(0));
  const before = Deno.memoryUsage().rss;
  let most = 0;
  for (let isolate = 1; isolate <= 150; isolate++) {
    const [here] = join(hub, address(isolate));
    for (const memory of [here.inbound, here.outbound]) new Uint8Array(memory).fill(1, 4096);
    hub.attach(here);
    hub.detach(isolate - 3);
    await new Promise((resolve) => setTimeout(resolve));
    most = Math.max(most, (Deno.memoryUsage().rss - before) >> 20);
  }
  for (const isolate of [148, 149, 150]) hub.detach(isolate);
  assert(most < 450, `It held ${most} MiB of the 1200 MiB that were used`);
});
