import { isInstance, reportOf } from "../../base/values.ts";
import { reportCrash, watchCaller } from "../../process/internal.ts";
import { type Releasable, runCall } from "../../process/rpc/current_call.ts";
import type { Process } from "../../process/types.ts";
import type { Pid } from "../../term/mod.ts";
import { Interrupted } from "./interruptible.ts";

/** A call that a worker serves. */
export interface WorkerCall {
  readonly caller: Pid | undefined;
  /** The process whose exit means that the call is given up. */
  readonly waiter: Pid;
  /** A call that the worker's is part of, and is given up with. */
  readonly outer?: { readonly signal: AbortSignal };
  /** Names the call in a log. */
  describe(): string;
}

/** Runs a call in a scope of its own, so that what it leaves behind cannot fail the worker's next. */
export function runInWorker(
  self: Process,
  call: WorkerCall,
  code: () => unknown,
): Promise<unknown> {
  return runCall(call.caller, {
    watch(served): Releasable {
      const signal = call.outer?.signal;
      const abandon = (): void => served.abandon("its caller has gone");
      if (signal?.aborted) abandon();
      else signal?.addEventListener("abort", abandon);
      return watchCaller(self, call.waiter, (why) => served.abandon(why));
    },
    log(error): void {
      reportCrash(
        self,
        error,
        `${call.describe()} is over, but its code failed: ${reportOf(error)}`,
      );
      // Interrupted code may have left the isolate half changed, which the pool must hear of.
      if (isInstance(error, Interrupted)) self.guard(() => self.exit(error.reason))();
    },
  }, code);
}
