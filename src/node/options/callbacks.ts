// The logger and the other callbacks in a node's options are the user's code, but no process's.
// What goes wrong in them is reported, and ends nothing.

import { isThenable, messageOf, reportOf } from "../../base/values.ts";
import { runIn, type Scope } from "../../process/scope.ts";
import type { Logger } from "../../process/types.ts";

/** A logger that never throws or rejects. What `logger` fails to take goes to the console. */
export function safeLogger(logger: Logger): Logger {
  const method = (level: keyof Logger) => (...args: [message: string]): void => {
    const uncaught = (error: unknown): void => {
      try {
        console.error("%s\n(The node's logger failed: %s)", args[0], messageOf(error));
      } catch {
        // The console's disk is full too, and there is nowhere else to say so.
      }
    };
    try {
      const result: unknown = runIn({ uncaught }, () => logger[level]?.(...args));
      if (isThenable(result)) Promise.resolve(result).catch(uncaught);
    } catch (error) {
      uncaught(error);
    }
  };
  const safe = { error: method("error"), warn: method("warn") };
  return logger.debug ? { ...safe, debug: method("debug") } : safe;
}

/** Runs a callback of the user's, called `what`. An error that it leaves uncaught is logged. */
export function runCallback<T>(logger: Logger, what: string, callback: () => T): T {
  const scope: Scope = {
    uncaught: (error) => logger.error(`An error in ${what} was not caught: ${reportOf(error)}`),
  };
  return runIn(scope, () => callback());
}
