// What was thrown, as the fields of a `%Beamlet.Error{}`.

import { fieldOf, isInstance, messageOf, reportOf } from "../../base/values.ts";
import { ErlangError } from "../../process/errors.ts";
import { userFrames } from "../../process/exception.ts";
import { atom, decode, tuple } from "../../term/mod.ts";
import { writeJson } from "./json_writer.ts";

const LONGEST_CHAIN = 8;

let reword = (message: string): string => message;

/** Has each error's message pass through `change`, for advice that depends on how Deno was started. */
export function rewordErrors(change: (message: string) => string): void {
  reword = change;
}

/** A request that Beamlet itself refuses. Its `code` reaches Elixir as an atom. */
export class Refusal extends Error {
  constructor(override readonly name: string, readonly code: string, message: string) {
    super(message);
  }
}

function plain(value: unknown): unknown {
  try {
    return decode(writeJson(value));
  } catch {
    return reportOf(value).toWellFormed();
  }
}

/** `{Name, Message, Code, Cause, Stack}`. A cause that is an error has that form too. */
export function describeError(error: unknown, depth = 0): unknown {
  if (!isInstance(error, Error)) {
    const message = typeof error === "string" ? error : reportOf(error);
    return tuple("Error", message.toWellFormed(), null, plain(error), null);
  }
  const message = messageOf(error);
  // Deno reports a module that it cannot parse as a `TypeError`, with the real error as its message.
  const unparsed = fieldOf(error, "code" as keyof Error) === "ERR_MODULE_NOT_FOUND" &&
    /^SyntaxError: (.*)/s.exec(message);
  if (unparsed) return tuple("SyntaxError", unparsed[1].toWellFormed(), null, null, null);
  const code = error instanceof Refusal
    ? atom(error.code)
    : error instanceof ErlangError
    ? error.reason
    : plain(fieldOf(error, "code" as keyof Error));
  const cause = depth < LONGEST_CHAIN ? fieldOf(error, "cause") : undefined;
  return tuple(
    messageOf(fieldOf(error, "name") ?? "Error").toWellFormed(),
    reword(message).toWellFormed(),
    code,
    isInstance(cause, Error) ? describeError(cause, depth + 1) : plain(cause),
    userFrames(error).map(({ text }) => text).join("\n") || null,
  );
}
