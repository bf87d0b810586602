// Holds a worker to its `maxHeap`. V8 enforces the cap of `resourceLimits` even on code that never
// yields, but leaves two gaps, which the worker closes by measuring itself:
//
// - When the cap is reached in a microtask, Deno drops the running code, raises the cap and tells
//   nobody. The worker goes on with its work half done.
// - The cap does not count the contents of an `ArrayBuffer`.

import { getHeapStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import type { ResourceLimits } from "node:worker_threads";
import { program } from "../../platform/exit.ts";
import { CAPS_HEAPS, IS_DENO, RUNTIME } from "../../platform/runtime.ts";

const MIB = 2 ** 20;
// To make room for the allocation that reaches the cap, Deno doubles the cap up to three times, and V8
// aborts the program if that is too little. Eight times this holds a full heap and two objects of
// V8's largest size, 1 GiB. A lower `maxHeap` is enforced by the worker's own measurement.
const LEAST_CAP = 320 * MIB;
// At the cap Node.js adds only 16 MiB, and aborts the program if that is too little. One collection
// moves up to a third of the young generation into the old.
const NODE_YOUNG_MIB = 24;
const CHECK_PERIOD = 100;
/** After a forced collection, this many times its duration passes before the next. */
const COLLECTION_PAUSE = 10;

/** The limit on a worker's memory. It can be passed by `postMessage`. */
export interface HeapLimit {
  /** Without it, buffers are not counted, and the heap has the size that V8 gives any isolate. */
  readonly maxHeap: number | undefined;
  /** The worker sets its one element before it exits for having outgrown the limit. */
  readonly outgrown: Int32Array;
}

/** A limit for one worker. */
export function heapLimit(maxHeap: number | undefined): HeapLimit {
  if (maxHeap !== undefined && !CAPS_HEAPS) {
    const advice = `Leave it out, or use a pool with isolation: "process"`;
    throw new Error(`Cannot use maxHeap: ${RUNTIME.name} cannot cap a worker's heap. ${advice}`);
  }
  return { maxHeap, outgrown: new Int32Array(new SharedArrayBuffer(4)) };
}

function bytesOf({ maxHeap }: HeapLimit): number {
  return maxHeap ?? getHeapStatistics().heap_size_limit;
}

/** V8's part of a limit. A worker with no cap of its own aborts the program when its heap is full. */
export function resourceLimitsOf(limit: HeapLimit): ResourceLimits {
  if (!CAPS_HEAPS) return {};
  const old = { maxOldGenerationSizeMb: Math.ceil(Math.max(bytesOf(limit), LEAST_CAP) / MIB) };
  return IS_DENO ? old : { ...old, maxYoungGenerationSizeMb: NODE_YOUNG_MIB };
}

/** Says so if a worker has ended, with `error` or without, because it outgrew its limit. */
export function whyOutgrown(limit: HeapLimit, error?: Error & { code?: unknown }): string | false {
  if (error?.code !== "ERR_WORKER_OUT_OF_MEMORY" && !Atomics.load(limit.outgrown, 0)) return false;
  return `it outgrew its maxHeap of ${Math.round(bytesOf(limit) / MIB)} MiB`;
}

/** Ends this worker once it has outgrown its limit. Returns the check, which a timer also runs. */
export function watchHeap({ maxHeap = Infinity, outgrown }: HeapLimit): () => void {
  if (!CAPS_HEAPS) return () => {};
  const cap = getHeapStatistics().heap_size_limit;
  let nextCollection = 0;
  const isOutgrown = (): boolean => {
    if (getHeapStatistics().heap_size_limit > cap) return true;
    const start = performance.now();
    if (heldBytes() <= maxHeap || start < nextCollection) return false;
    collectGarbage();
    nextCollection = start + (performance.now() - start) * COLLECTION_PAUSE;
    return heldBytes() > maxHeap;
  };
  const check = (): void => {
    if (!isOutgrown()) return;
    Atomics.store(outgrown, 0, 1);
    // In a worker, this ends only the worker.
    program.exit(1);
  };
  setInterval(check, CHECK_PERIOD);
  return check;
}

function heldBytes(): number {
  const { used_heap_size, external_memory } = getHeapStatistics();
  return used_heap_size + external_memory;
}

let gc = (globalThis as { gc?: () => void }).gc;

function collectGarbage(): void {
  if (gc === undefined) {
    setFlagsFromString("--expose-gc");
    gc = runInNewContext("gc") as () => void;
  }
  // Dead buffers are freed in the background, and the second collection waits for that.
  gc();
  gc();
}
