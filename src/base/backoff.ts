/** Pauses that double from `min` to `max` milliseconds. */
export interface Backoff {
  min: number;
  max: number;
  /** The largest share of a pause that is taken off at random, so that rivals fall out of step. */
  jitter?: number;
}

/** The pause before a retry, when `retries` others have come before it. */
export function backoff({ min, max, jitter = 0 }: Backoff, retries: number): number {
  return Math.min(min * 2 ** retries, max) * (1 - jitter * Math.random());
}
