// Time limits for waits that no process owns. `setDeadline` is the mechanism, and the rest are
// forms of it for promises. A process's own waits use its scheduler's timer heap.

import { clock } from "./clock.ts";

/** `setTimeout` fires at once for anything longer. */
export const LONGEST_TIMER: number = 2 ** 31 - 1;

/** How long a process or a group gets to stop by itself. It is a supervisor's default too. */
export const SHUTDOWN_TIME = 5000;

/** Calls `late` when `timeout` passes and `aborted` when `signal` aborts, until it is disposed of. */
export function setDeadline(
  { timeout = Infinity, signal }: { timeout?: number; signal?: AbortSignal },
  late: () => void,
  aborted?: (reason: unknown) => void,
): Disposable {
  const timer = timeout > LONGEST_TIMER ? undefined : clock.after(timeout, late);
  const abort = (): void => aborted?.(signal!.reason);
  signal?.addEventListener("abort", abort);
  return {
    [Symbol.dispose](): void {
      timer?.cancel();
      signal?.removeEventListener("abort", abort);
    },
  };
}

/** Settles as `promise` does, and ends a deadline first. Node.js 22 has no `using` to do it with. */
export async function disposeAfter<T>(promise: Promise<T>, deadline: Disposable): Promise<T> {
  try {
    return await promise;
  } finally {
    deadline[Symbol.dispose]();
  }
}

/**
 * Runs `work` with a signal that aborts when `signal` does or `timeout` passes, and rejects at that
 * moment even if the work cannot be interrupted. `late` makes the error for a timeout.
 */
export async function withDeadline<T>(
  timeout: number,
  signal: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<T>,
  late = (): Error => new DOMException(`no answer within ${timeout} ms`, "TimeoutError"),
): Promise<T> {
  signal?.throwIfAborted();
  const controller = new AbortController();
  const aborted = Promise.withResolvers<never>();
  const abort = (reason: unknown): void => {
    aborted.reject(reason);
    controller.abort(reason);
  };
  const deadline = setDeadline({ timeout, signal }, () => abort(late()), abort);
  try {
    return await Promise.race([aborted.promise, work(controller.signal)]);
  } finally {
    deadline[Symbol.dispose]();
  }
}

/** Settles as `promise` does, or with undefined after `timeout`, or with the reason of `signal`. */
export async function within<T>(
  promise: Promise<T>,
  timeout: number,
  signal?: AbortSignal,
): Promise<T | undefined> {
  const early = Promise.withResolvers<undefined>();
  const deadline = setDeadline({ timeout, signal }, () => early.resolve(undefined), early.reject);
  return await disposeAfter(Promise.race([promise, early.promise]), deadline);
}

/** Whether `work` settles within `timeout` milliseconds. It never rejects. */
export async function atMost(timeout: number, work: Promise<unknown>): Promise<boolean> {
  return await within(work.then(() => true, () => true), timeout) ?? false;
}
