// What is counted about a pool, by the pool itself, by its workers and by the connections that hand
// them calls.

import type { CounterTable } from "../counters.ts";

/** How a pool's call can end. `abandoned` is one whose caller went while it was in the queue. */
export const OUTCOMES = [
  "answered",
  "timeout",
  "worker_exit",
  "overload",
  "queue_timeout",
  "abandoned",
  "not_sent",
] as const;
/** One of the ways in which a pool's call can end. */
export type Outcome = typeof OUTCOMES[number];

/** The upper bounds of the buckets of call times, in milliseconds. */
// deno-fmt-ignore
export const CALL_BOUNDS: readonly number[] =
  [0.25, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000, Infinity];

// The fields of a row. Times are in microseconds.
const RESTARTS = 0;
const CALL_TIME = 1;
const WAIT_TIME = 2;
const FIRST_OUTCOME = 3;
const FIRST_BUCKET = FIRST_OUTCOME + OUTCOMES.length;

/** The counters of one pool. */
export class PoolCounters {
  readonly #table: CounterTable;

  constructor(table: CounterTable, readonly row: number) {
    this.#table = table;
  }

  /** Counts a call that has ended. `time` is the milliseconds that a worker had it, if known. */
  ended(outcome: Outcome, time?: number): void {
    this.#table.add(this.row, FIRST_OUTCOME + OUTCOMES.indexOf(outcome));
    if (time === undefined) return;
    let bucket = 0;
    while (time > CALL_BOUNDS[bucket]) bucket++;
    this.#table.add(this.row, FIRST_BUCKET + bucket);
    this.#addTime(CALL_TIME, time);
  }

  /** Counts the milliseconds that a call has waited for a worker. */
  waited(time: number): void {
    this.#addTime(WAIT_TIME, time);
  }

  /** Counts a worker that has died and is to be replaced. */
  restarted(): void {
    this.#table.add(this.row, RESTARTS);
  }

  // A test node changes its clock, so a time can be anything.
  #addTime(field: number, time: number): void {
    if (time > 0 && time < Infinity) this.#table.add(this.row, field, Math.round(time * 1000));
  }
}

/** What a pool's row holds, with times in milliseconds. No bucket includes those before it. */
export function poolCountsOf(counts: number[]): {
  restarts: number;
  callTime: number;
  waitTime: number;
  outcomes: number[];
  buckets: number[];
} {
  return {
    restarts: counts[RESTARTS],
    callTime: counts[CALL_TIME] / 1000,
    waitTime: counts[WAIT_TIME] / 1000,
    outcomes: counts.slice(FIRST_OUTCOME, FIRST_BUCKET),
    buckets: counts.slice(FIRST_BUCKET, FIRST_BUCKET + CALL_BOUNDS.length),
  };
}
