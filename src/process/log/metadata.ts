// A line's fields as the metadata of OTP's `logger`. Atoms are never collected, so the only ones here
// are Beamlet's own words, and all that a user chose is text.

import { isInstance } from "../../base/values.ts";
import { type Atom, atom, formatTerm, Pid, type Term, tuple } from "../../term/mod.ts";
import { jsError, nameAndMessage, stacktraceOf } from "../exception.ts";
import type { LogFields } from "../types.ts";
import { isTermObject, pack, unpack } from "./portable.ts";

const KINDS: Record<NonNullable<LogFields["kind"]>, Atom> = {
  crash: atom("crash"),
  supervisor: atom("supervisor"),
  worker: atom("worker"),
  connection: atom("connection"),
  message: atom("message"),
  overload: atom("overload"),
  cluster: atom("cluster"),
  system: atom("system"),
  trace: atom("trace"),
  user: atom("user"),
};

/** The metadata of a line. It has no `domain`, since OTP's default handler drops unknown ones. */
export function metadataOf(fields: LogFields): Map<Atom, unknown> {
  const metadata = new Map<Atom, unknown>();
  const own: [string, unknown][] = [];
  for (const [key, value] of Object.entries(fields)) {
    if (value === undefined) continue;
    const term = termOf(key, value);
    if (term === undefined) own.push([key, value]);
    else metadata.set(atom(key), term);
  }
  if (own.some(([key]) => key === "kind")) metadata.set(atom("kind"), KINDS.user);
  if (fields.kind === "crash" && fields.error !== undefined) {
    // Elixir's error trackers look for this.
    const reason = tuple<Term[]>(jsError(fields.error), stacktraceOf(fields.error));
    metadata.set(atom("crash_reason"), reason);
  }
  // Elixir's formatter leaves out a map, but prints text.
  if (own.length > 0) metadata.set(atom("fields"), jsonOf(Object.fromEntries(own)));
  return metadata;
}

function termOf(key: string, value: unknown): unknown {
  if (key === "error") return summaryOf(value);
  if (key === "pid") return isInstance(value, Pid) ? value : undefined;
  if (typeof value !== "string") return undefined;
  if (key === "kind") return Object.hasOwn(KINDS, value) ? Reflect.get(KINDS, value) : undefined;
  return ["name", "group", "peer"].includes(key) ? value.toWellFormed() : undefined;
}

function summaryOf(error: unknown): string {
  return nameAndMessage(error).join(": ");
}

// The copy has no cycles, getters or methods, and is of a bounded size.
function jsonOf(fields: object): string {
  return JSON.stringify(unpack(pack(fields)), (_, value) => {
    if (isTermObject(value) || value instanceof Uint8Array) return formatTerm(value);
    if (value instanceof Error) return summaryOf(value);
    if (value instanceof Map || value instanceof Set) return [...value];
    return typeof value === "bigint" ? String(value) : value;
  });
}
