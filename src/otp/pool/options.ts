import {
  checkDuration,
  checkInteger,
  checkLimit,
  checkOption,
  checkOptions,
} from "../../base/check.ts";
import type { Startable } from "../../process/types.ts";
import { isStartable } from "../supervisor/spec.ts";

/** How much a pool takes on, and for how long. */
export interface PoolLimits {
  /** How many workers there are. By default, one for each place where they can start. */
  size?: number;
  /** How many calls may wait for a worker, 1000 by default. One more fails with `overload`. */
  maxQueued?: number;
  /** How long a call may wait for a worker, 5000 ms by default. */
  queueTimeout?: number;
  /** How long a worker may take over a call before it is killed, 5000 ms by default. */
  timeout?: number;
  /** How long a killed worker may take to go before its group is killed, 1000 ms by default. */
  killTimeout?: number;
}

/** Options of `pool`. */
export interface PoolOptions extends PoolLimits {
  /** The worker, which answers calls. Given several, such as one for each group, it spreads evenly. */
  start: Startable | readonly Startable[];
}

/** The most workers that a pool can have, so that a slip in a resize cannot use up the memory. */
export const MAX_SIZE = 100_000;

/** The keys of `PoolLimits`. */
export const POOL_LIMITS: readonly string[] = Object.keys(limitsOf({}, 1));

/** Checks the limits, and fills in their defaults. */
export function limitsOf(given: PoolLimits, places: number): Required<PoolLimits> {
  const {
    size = places,
    maxQueued = 1000,
    queueTimeout = 5000,
    timeout = 5000,
    killTimeout = 1000,
  } = given;
  checkInteger("size", size, 1, MAX_SIZE);
  checkLimit("maxQueued", maxQueued, 0);
  for (const [name, value] of Object.entries({ queueTimeout, timeout, killTimeout })) {
    checkDuration(`The option ${name}`, value);
  }
  return { size, maxQueued, queueTimeout, timeout, killTimeout };
}

/** Checks the options of a pool, and gives what it can start. */
export function startsOf(options: PoolOptions): Startable[] {
  checkOptions("pool", options, ["start", ...POOL_LIMITS]);
  const starts = [options.start].flat();
  const wanted = "a behaviour, a process function or a list of them";
  checkOption(starts.length > 0 && starts.every(isStartable), "start", wanted, options.start);
  return starts;
}
