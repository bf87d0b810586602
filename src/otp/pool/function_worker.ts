// The module of the groups behind `exposePool`. A worker takes
// `{Function, Args, Caller, Relay, Monitor, Carrier}` and answers `{return, Value}` or
// `{error, Exception}`, or takes `exports`, answers with their names, and stops. Relay is the process
// that waits on Caller's behalf, and exits if the call is given up.

import { importModule, ownModule } from "../../base/own_modules.ts";
import { ATOMS } from "../../process/atoms.ts";
import { brief } from "../../process/errors.ts";
import { applyExposed, functionsOf, toRelay } from "../../process/rpc/functions.ts";
import { runIn } from "../../process/scope.ts";
import { traceWork } from "../../process/trace/spans.ts";
import { type Carrier, carrierIn } from "../../process/trace/tracer.ts";
import type { Behaviour, Process } from "../../process/types.ts";
import { relativeTo } from "../../term/internal.ts";
import { type Atom, Pid, type Term, Tuple, tuple } from "../../term/mod.ts";
import { genServer, noReply } from "../gen_server/gen_server.ts";
import { Interrupted, interruptible } from "./interruptible.ts";
import { takeDirectCalls } from "./lent_worker.ts";
import { runInWorker, type WorkerCall } from "./worker_call.ts";

/** This module, as a group loads it. */
export const POOL_FUNCTIONS: string = ownModule(
  "beamlet:pool",
  import.meta.url,
  () => import("./function_worker.ts"),
);

/** A worker that applies the exports of the module at `url`. A `timeout` of null is none, and so are `slots`. */
export async function functionWorker(
  module: Atom,
  url: Uint8Array,
  plain: boolean,
  timeout: Term,
  slots: Term,
): Promise<Behaviour> {
  // A module outlives its importer, and Deno would leave the whole isolate in the importer's scope.
  const exports = await runIn(undefined, () => importModule(new TextDecoder().decode(url)));
  const limited = (call: () => unknown): unknown =>
    interruptible(call, { timeout: Number(timeout) });
  const functions = functionsOf(
    module.name,
    exports,
    plain,
    timeout === null ? undefined : limited,
  );

  function apply(
    self: Process,
    fun: Term,
    args: Term,
    carrier: Carrier | undefined,
    call: Omit<WorkerCall, "describe">,
  ): Promise<unknown> {
    const work = (): unknown => applyExposed(() => functions, module, fun, args);
    return runInWorker(self, {
      ...call,
      describe: () => `A call of ${brief(module)}:${brief(fun)}`,
    }, () => traceWork(carrier, module, fun, self.pid, work));
  }

  return genServer({
    init({ self }): void {
      if (typeof slots !== "number") return;
      takeDirectCalls(
        self,
        module,
        slots,
        (fun, args, outer, waiter) =>
          apply(self, fun, args, outer.carrier, { caller: outer.caller, waiter, outer }),
      );
    },
    async handleCall(request, { from, self, stop }): Promise<unknown> {
      if (!(request instanceof Tuple)) {
        stop();
        return [...functions.keys()];
      }
      let result: unknown;
      try {
        const [fun, args, caller, relay, , carrier] = request.elements;
        const call = { caller: caller instanceof Pid ? caller : undefined, waiter: relay as Pid };
        result = await apply(self, fun, args, carrierIn(carrier), call);
        // Replying here makes a result that is no term the function's error, and not a crash.
        from.reply(tuple(ATOMS.return, result));
        return noReply;
      } catch (error) {
        if (error instanceof Interrupted) self.exit(error.reason);
        return tuple(ATOMS.error, toRelay(relativeTo(result, error)));
      }
    },
  });
}
