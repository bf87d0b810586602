// Keeps a short timeout from passing while a busy machine does the work that must come before it.

// After this long the clock runs again, so that a test which waits in vain fails and does not hang.
const LONGEST_STOP = 20_000;

/**
 * Runs `work` with the clock of this isolate's schedulers stopped, so that none of their timeouts
 * passes. The clock first runs on for `after` milliseconds.
 */
export async function withClockStopped<T>(work: () => T | Promise<T>, after = 0): Promise<T> {
  const { now } = performance;
  const stop = performance.now() + after;
  performance.now = () => {
    const time = now.call(performance);
    return time < stop + LONGEST_STOP ? Math.min(time, stop) : time;
  };
  try {
    return await work();
  } finally {
    performance.now = now;
  }
}
