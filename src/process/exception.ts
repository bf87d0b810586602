// JavaScript's exceptions as Erlang's terms.

import { fileURLToPath } from "node:url";
import { OWN_SOURCE } from "../base/own_modules.ts";
import { fieldOf, isInstance, reportOf } from "../base/values.ts";
import { copyTerm } from "../term/internal.ts";
import { atom, charlist, type Term, Tuple, tuple } from "../term/mod.ts";
import { ATOMS } from "./atoms.ts";
import { CallError, ErlangError, ExitError, RpcError } from "./errors.ts";

const FRAME = /^\s+at (?:async )?(?:(.*?) \()?(.+?):(\d+):\d+\)?$/;
const [JS, CALL, FILE, LINE] = ["js", "call", "file", "line"].map((name) => atom(name));

/** `{js_error, Name, Message}` for anything that was thrown. */
export function jsError(error: unknown): Term {
  return copyTerm(tuple(ATOMS.js_error, ...nameAndMessage(error)));
}

/** The name and the message of anything that was thrown, as well-formed text. It never throws. */
export function nameAndMessage(error: unknown): [string, string] {
  const [name, message] = isInstance(error, Error)
    ? [fieldOf(error, "name") ?? "Error", fieldOf(error, "message")]
    : ["Error", error];
  return [textOf(name), textOf(message)];
}

function textOf(value: unknown): string {
  return (typeof value === "string" ? value : reportOf(value)).toWellFormed();
}

/**
 * The frames of an error's stack that are neither Beamlet's nor the runtime's. All those of a bundle stay,
 * since Beamlet's cannot be told from the user's.
 */
export function userFrames(
  error: unknown,
): { text: string; name: string; file: string; line: number }[] {
  const stack = isInstance(error, Error) && fieldOf(error, "stack");
  if (typeof stack !== "string") return [];
  return stack.toWellFormed().split("\n").flatMap((text) => {
    const [, name = "<anonymous>", file, line] = FRAME.exec(text) ?? [];
    // Bun gives paths in place of URLs.
    const isOwn = !file || /^((ext|node|internal|beamlet):|native$)/.test(file) ||
      (OWN_SOURCE && (file.includes(OWN_SOURCE) || file.startsWith(pathOf(OWN_SOURCE))));
    return isOwn ? [] : [{ text, name, file, line: +line }];
  });
}

/**
 * An error's stack as Erlang frames. Function names are text and must not become atoms, so each
 * frame is `js:call(Name)`, with the name as its argument.
 */
export function stacktraceOf(error: unknown): Term[] {
  return userFrames(error).map(({ name, file, line }) =>
    copyTerm(tuple(JS, CALL, [name], [tuple(FILE, charlist(pathOf(file))), tuple(LINE, line)]))
  );
}

function pathOf(file: string): string {
  try {
    return fileURLToPath(file).toWellFormed();
  } catch {
    return file;
  }
}

/** The exit reason of a process that let this escape: `{{js_error, Name, Message}, Stacktrace}`. */
export function exitReasonOf(error: unknown): Term {
  if (!isInstance(error, ErlangError)) return tuple<Term[]>(jsError(error), stacktraceOf(error));
  // A server that stops in good order fails its callers, and links must see that as a crash.
  const failed = error instanceof CallError || error instanceof RpcError;
  return failed && isOrderly(error.reason)
    ? tuple<Term[]>(error.reason, stacktraceOf(error))
    : error.reason;
}

/** Whether OTP takes an exit reason for an orderly end, which is not worth a report. */
export function isOrderly(reason: Term): boolean {
  return reason === ATOMS.normal || reason === ATOMS.shutdown ||
    (reason instanceof Tuple && reason.elements.length === 2 &&
      reason.elements[0] === ATOMS.shutdown);
}

/** The `ExitError` that unwinds what is left of a process's own code. */
export class OwnExit extends ExitError {}
