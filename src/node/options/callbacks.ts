// The logger and the other callbacks in a node's options are the user's code, but no process's.
// What goes wrong in them is reported, and ends nothing.

import { Console } from "node:console";
import { isThenable, messageOf, reportOf } from "../../base/values.ts";
import { loggerOf, type LogLevel, ownFields } from "../../process/log/fields.ts";
import { runIn, type Scope } from "../../process/scope.ts";
import type { LogFields, Logger } from "../../process/types.ts";

const PINO = Symbol.for("pino.serializers");

/** A logger that never throws or rejects. What `logger` fails to take goes to the console. */
export function safeLogger(logger: Logger): Logger {
  const { debug, ...safe } = loggerOf((level, message, fields) => {
    const uncaught = (error: unknown): void => {
      try {
        console.error("%s\n(The node's logger failed: %s)", message, messageOf(error));
      } catch {
        // The console's disk is full too, and there is nowhere else to say so.
      }
    };
    try {
      const result = runIn({ uncaught }, () => write(logger, level, message, fields));
      if (isThenable(result)) Promise.resolve(result).catch(uncaught);
    } catch (error) {
      uncaught(error);
    }
  });
  return logger.debug ? { ...safe, debug } : safe;
}

// A console prints every argument, and takes the first of several for a format. The text of Beamlet's
// own lines says what their fields do, so it is shown only the fields that a user has given.
function write(logger: Logger, level: LogLevel, message: string, fields: LogFields): unknown {
  const method = logger[level];
  if (method === undefined) return;
  // pino takes its fields first, and would put a second argument in place of a `%d` in the text.
  if (PINO in logger) return method.call(logger, message);
  const isConsole = logger instanceof Console || Object.values(console).includes(method);
  if (!isConsole) return method.call(logger, message, fields);
  const own = fields.kind === "user" ? ownFields(fields) : {};
  return Reflect.apply(
    method,
    logger,
    Object.keys(own).length > 0 ? ["%s", message, own] : [message],
  );
}

/** Runs a callback of the user's, called `what`. An error that it leaves uncaught is logged. */
export function runCallback<T>(logger: Logger, what: string, callback: () => T): T {
  const scope: Scope = {
    uncaught: (error) =>
      logger.error(`An error in ${what} was not caught: ${reportOf(error)}`, {
        kind: "crash",
        error,
      }),
  };
  return runIn(scope, () => callback());
}
