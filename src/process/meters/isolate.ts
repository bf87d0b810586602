// What an isolate says of itself when it is asked for metrics.

import { getHeapStatistics } from "node:v8";
import type { Pid } from "../../term/mod.ts";
import type { Scheduler } from "../scheduler.ts";
import { eventLoop } from "./event_loop.ts";

/** The state of a pool that runs. */
export interface PoolGauges {
  /** Its row in the node's table of counters. */
  readonly row: number;
  readonly size: number;
  readonly idle: number;
  readonly busy: number;
  readonly queued: number;
  readonly maxQueued: number;
}

/** An isolate's figures. Times are in milliseconds. */
export interface IsolateReading {
  /** The longest delay of its event loop within the last minute. */
  readonly delay: number;
  readonly busyTime: number;
  readonly heapUsed: number;
  readonly pools: PoolGauges[];
}

/** By scheduler, what reads each of its pools. */
export const POOL_GAUGES: WeakMap<Scheduler, Map<Pid, () => PoolGauges>> = new WeakMap();

/** Reads this isolate, and the pools of one of its schedulers. It keeps the event loop watched. */
export function readIsolate(scheduler?: Scheduler): IsolateReading {
  eventLoop.watch();
  return {
    delay: eventLoop.longestDelay(),
    busyTime: eventLoop.busyTime,
    heapUsed: getHeapStatistics().used_heap_size,
    pools: Array.from((scheduler && POOL_GAUGES.get(scheduler)) ?? [], ([, read]) => read()),
  };
}
