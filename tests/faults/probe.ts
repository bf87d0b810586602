// Stands in for src/node/workers/bridge.ts, which every isolate loads, so that each can be asked for its heap.

import { isMainThread } from "node:worker_threads";
import { bridge as plain } from "../../src/node/workers/bridge.ts?plain";

export { holding, nearby } from "../../src/node/workers/bridge.ts?plain";

/** The bytes that this isolate holds after a full collection, on its heap and in its buffers. */
async function heap(): Promise<number> {
  // Buffers are given back a moment after the collection that finds them.
  for (let n = 0; n < 3; n++) {
    await gc({ type: "major", execution: "async", flavor: "last-resort" });
  }
  const { heapUsed, external } = Deno.memoryUsage();
  return heapUsed + external;
}

const leaked: unknown[] = [];

function leak(bytes: number): void {
  leaked.push(new Array(bytes / 8).fill(0.5));
}

const workers = new Map<number, { heap(): Promise<number>; leak(bytes: number): Promise<void> }>();

/** Also serves `heap` and `leak` in a worker, and remembers each worker in the main isolate. */
export function bridge(port, local) {
  if (!isMainThread) return plain(port, () => Object.assign(local(), { heap, leak }));
  const { threadId } = port;
  workers.set(threadId, plain(port, local));
  port.on("exit", () => workers.delete(threadId)).on("error", () => workers.delete(threadId));
  return workers.get(threadId);
}

/** What each isolate holds, by its name. */
export async function heaps(): Promise<Record<string, number>> {
  const all = { "heap of main": await heap() };
  for (const [id, worker] of workers) all[`heap of worker ${id}`] = await worker.heap();
  return all;
}

/** Makes every isolate keep so many more bytes. */
export async function leakEverywhere(bytes: number): Promise<void> {
  leak(bytes);
  for (const worker of workers.values()) await worker.leak(bytes);
}
