// Deno cannot stop a worker that never yields: `terminate()` returns and the thread runs on. The
// one thing that does interrupt JavaScript is the timeout of a `node:vm` script on the same stack.

import { type Context, createContext, Script } from "node:vm";
import { checkDuration, checkOptions, show } from "../../base/check.ts";
import { LONGEST_TIMER } from "../../base/deadline.ts";
import { codeOf } from "../../base/values.ts";
import { ExitError } from "../../process/errors.ts";
import { type Atom, atom } from "../../term/mod.ts";

/** The exit reason of a process whose code was interrupted. */
export const INTERRUPTED: Atom = atom("interrupted");

/** What `interruptible` throws, as against an `ExitError` of the user's. */
export class Interrupted extends ExitError {}

let runner: { script: Script; context: Context } | undefined;

/**
 * Calls a function, and interrupts it if it computes for `timeout` milliseconds without returning or
 * awaiting. No `finally` of the function runs then, and this throws an `ExitError` with the reason
 * `interrupted`. What runs after an `await` is not covered.
 */
export function interruptible<T>(code: () => T, options: { timeout: number }): T {
  checkOptions("interruptible", options, ["timeout"]);
  const { timeout } = options;
  checkDuration("The timeout of interruptible", timeout);
  if (typeof code !== "function") {
    throw new TypeError(`interruptible needs a function, not ${show(code)}`);
  }
  if (timeout > LONGEST_TIMER) return code();
  // Under this name, the script's frame is left out of stack traces as Beamlet's own are.
  const { script, context } = runner ??= {
    script: new Script("run()", { filename: "beamlet:interruptible" }),
    context: createContext({}),
  };
  let outcome: { value: T } | { error: unknown } | undefined;
  // Written straight into the property, it would be in V8's old generation and keep all that it sees.
  const run = (): void => {
    try {
      outcome = { value: code() };
    } catch (error) {
      outcome = { error };
    }
  };
  context.run = run;
  try {
    script.runInContext(context, { timeout: Math.max(1, Math.ceil(timeout)) });
  } catch (error) {
    if (codeOf(error) !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
  } finally {
    context.run = undefined;
  }
  if (!outcome) throw new Interrupted(INTERRUPTED, `The code was interrupted after ${timeout} ms`);
  if ("error" in outcome) throw outcome.error;
  return outcome.value;
}
