import { inspect } from "../platform/inspect.ts";

/** Whether what a user's function returned must be awaited. */
export function isThenable(value: unknown): boolean {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === "function";
}

/** The message of anything that was thrown. It never throws. */
export function messageOf(error: unknown): string {
  try {
    return String(error instanceof Error ? error.message : error);
  } catch {
    return reportOf(error);
  }
}

/** Anything that was thrown, with its stack, as a report shows it. It never throws. */
export function reportOf(error: unknown): string {
  try {
    // An error's fields may hold all the arguments of a call. Its message and stack are never cut.
    return inspect(error, error instanceof Error ? { maxStringLength: 500 } : {});
  } catch {
    return "a value that cannot be printed";
  }
}

/** The `code` of anything that was thrown, such as `ENOENT`. */
export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | null | undefined)?.code;
}

/** A field of an error, or undefined if its getter throws. */
export function fieldOf(error: Error, key: keyof Error): unknown {
  try {
    return error[key];
  } catch {
    return undefined;
  }
}

/** `instanceof` for anything that was thrown. The operator itself throws for a revoked proxy. */
export function isInstance<T>(
  error: unknown,
  type: abstract new (...args: never[]) => T,
): error is T {
  try {
    return error instanceof type;
  } catch {
    return false;
  }
}
