// One side of the rings' stress test. It is also the module of that test's workers.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { isMainThread, parentPort, workerData } from "node:worker_threads";
import type { ChannelMemory } from "../../src/ring/channel.ts";
import { Hub, type HubAddress } from "../../src/ring/hub.ts";

export const CAPACITY = 16 * 1024;
export const RECORDS = 20_000;
const ENDPOINT = 7;
const BURST = 2000;
const NOISE = Uint8Array.from({ length: 8 * CAPACITY }, (_, i) => Math.imul(i, 0x9e3779b1) >>> 24);

/** Where in NOISE a record is: at any alignment, and from empty to several times the ring. */
function span(sender: number, n: number): [number, number] {
  const random = Math.imul(n * 4 + sender, 0x85ebca6b) >>> 8;
  const most = n % 97 === 0 ? 7 * CAPACITY : n % 11 === 0 ? CAPACITY / 2 : 64;
  return [n % 251, n % 251 + random % most];
}

/** Floods every other isolate while checking what they send. Resolves with the greatest backlog. */
export async function flood(address: HubAddress, memories: ChannelMemory[]): Promise<number> {
  const hub = new Hub(address);
  const counts = new Map(memories.map(({ isolate }) => [isolate, 0]));
  const received = Promise.withResolvers<void>();
  hub.bind(ENDPOINT, {
    receive(from, kind, a, b, bytes, start, end) {
      const n = counts.get(from.isolate)!;
      assert.ok(kind === n % 5 && a === n && b === ~n, `record ${a} came in place of ${n}`);
      const expected = NOISE.subarray(...span(from.isolate, n));
      assert.equal(Buffer.compare(bytes.slice(start, end), expected), 0, `record ${n} differs`);
      counts.set(from.isolate, n + 1);
      if (counts.values().every((count) => count === RECORDS)) received.resolve();
    },
  });
  for (const memory of memories) hub.attach(memory);
  let backlog = 0;
  await Promise.all(memories.map(async ({ isolate }) => {
    const channel = hub.channel(isolate);
    for (let n = 0; n < RECORDS; n++) {
      channel.send(ENDPOINT, n % 5, n, ~n, NOISE, ...span(address.isolate, n));
      backlog = Math.max(backlog, channel.backlog);
      if ((n + 1) % BURST === 0) await new Promise<void>((drained) => channel.whenDrained(drained));
    }
  }));
  await received.promise;
  for (const { isolate } of memories) hub.detach(isolate);
  return backlog;
}

if (!isMainThread) {
  // Waiting on a ring does not keep a worker alive.
  parentPort!.on("message", () => {});
  flood(workerData.address, workerData.memories).then((backlog) =>
    parentPort!.postMessage(backlog)
  );
}
