// What goes with a line of the log.

import { isInstance } from "../../base/values.ts";
import type { LogFields, Logger } from "../types.ts";

/** The name of one of a logger's methods. */
export type LogLevel = keyof Logger;

/** A logger whose methods all call `log`. They need no `this`, and never throw unless it does. */
export function loggerOf(
  log: (level: LogLevel, message: string, fields: LogFields) => void,
): Required<Logger> {
  const method = (level: LogLevel) => (message: string, given?: unknown): void =>
    log(level, message, fieldsIn(given));
  return { error: method("error"), warn: method("warn"), debug: method("debug") };
}

// As with `console`, JavaScript may give an error here, and `forEach` gives an index.
function fieldsIn(given: unknown): LogFields {
  if (isInstance(given, Error)) return { kind: "user", error: given };
  try {
    const fields: LogFields = typeof given === "object" ? { ...given } : {};
    fields.kind ??= "user";
    return fields;
  } catch {
    return { kind: "user" };
  }
}

/** The fields that say something which is neither the kind of a line nor where it came from. */
export function ownFields({ kind: _, pid: _p, name: _n, group: _g, ...own }: LogFields): LogFields {
  return own;
}
