/**
 * Runs `work` with a signal that aborts when `signal` does or `timeout` passes, and rejects at that
 * moment even if the work cannot be interrupted. No timer outlives the call.
 */
export async function withDeadline<T>(
  timeout: number,
  signal: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  signal?.throwIfAborted();
  const controller = new AbortController();
  const aborted = Promise.withResolvers<never>();
  const abort = (reason: unknown): void => {
    aborted.reject(reason);
    controller.abort(reason);
  };
  const forward = (): void => abort(signal?.reason);
  const late = (): void =>
    abort(new DOMException(`no answer within ${timeout} ms`, "TimeoutError"));
  const timer = setTimeout(late, timeout);
  signal?.addEventListener("abort", forward);
  try {
    return await Promise.race([aborted.promise, work(controller.signal)]);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", forward);
  }
}

/** Waits for something to settle, but not longer than `timeout` milliseconds. It never rejects. */
export async function atMost(timeout: number, work: Promise<unknown>): Promise<boolean> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const late = new Promise<boolean>((resolve) => timer = setTimeout(() => resolve(false), timeout));
  const inTime = await Promise.race([work.then(() => true, () => true), late]);
  clearTimeout(timer);
  return inTime;
}

/** How long a process or a group gets to stop by itself. It is a supervisor's default too. */
export const SHUTDOWN_TIME = 5000;
