// The spans of calls and rpcs: their names, their attributes and how they fail. An error's message
// or a reason's details can quote the arguments, so only the kind of an error is recorded.

import { fieldOf, isInstance, isThenable } from "../../base/values.ts";
import { Atom, type Pid, type Term, Tuple } from "../../term/mod.ts";
import { ATOMS } from "../atoms.ts";
import { ErlangError } from "../errors.ts";
import { type Carrier, type Operation, type Span, tracer } from "./tracer.ts";

/** What a request asks for, and of whom. */
export interface Subject {
  readonly system: "gen_call" | "erpc" | "beamlet";
  /** A module, or the name of a server. */
  readonly service: string | undefined;
  /** A function, or the tag of a request. */
  readonly method?: string;
  /** The process in which the span is made. */
  readonly pid?: Pid;
  /** The node at the other end. */
  readonly peer?: Atom;
}

/** Describes a span. Its name is `service/method`, after `verb` if there is one. */
export function operation(kind: Operation["kind"], subject: Subject, verb?: string): Operation {
  const { system, service, method, pid, peer } = subject;
  const target = [service, method].filter(Boolean).join("/");
  return {
    kind,
    name: [verb, target].filter(Boolean).join(" "),
    attributes: {
      "rpc.system": system,
      "rpc.service": service,
      "rpc.method": method,
      "beamlet.node": pid?.node.name,
      "beamlet.pid": pid?.toString(),
      "beamlet.peer": peer?.name,
    },
  };
}

/** The name of an atom, or of the atom that a tuple begins with. */
export function tagOf(term: unknown): string | undefined {
  const first = term instanceof Tuple ? term.elements[0] : term;
  return first instanceof Atom ? first.name : undefined;
}

/** The kind of an exit reason: its tag, or the name of the JavaScript error that it stands for. */
export function reasonType(reason: unknown): string {
  // The reason of a crash is `{Reason, Stacktrace}`.
  const isWrapped = reason instanceof Tuple && reason.elements[0] instanceof Tuple;
  const inner = isWrapped ? reason.elements[0] : reason;
  const [tag, detail] = inner instanceof Tuple ? inner.elements : [];
  if (tag === ATOMS.js_error && detail instanceof Uint8Array) {
    return new TextDecoder().decode(detail);
  }
  return (tagOf(inner) === "pool_error" ? tagOf(detail) : tagOf(inner)) ?? "_OTHER";
}

/** The kind of anything that was thrown. */
export function errorType(error: unknown): string {
  if (isInstance(error, ErlangError)) return reasonType(error.reason);
  const name = isInstance(error, Error) ? fieldOf(error, "name") : undefined;
  return typeof name === "string" ? name : "_OTHER";
}

/** Calls `code` in a span, which ends when its result has settled. */
export function inSpan(span: Span, code: () => unknown): unknown {
  const ended = (value: unknown): unknown => (span.end(), value);
  const failed = (error: unknown): never => {
    span.fail(errorType(error));
    span.end();
    throw error;
  };
  try {
    // A thenable that is no promise, as a query builder is, does its work in `then`.
    return span.run(() => {
      const result = code();
      return isThenable(result) ? Promise.resolve(result).then(ended, failed) : ended(result);
    });
  } catch (error) {
    return failed(error);
  }
}

/** Calls `code`, with which a pool's worker applies a function, as part of the rpc's trace. */
export function traceWork(
  parent: Carrier | undefined,
  module: Atom,
  fun: Term,
  pid: Pid | undefined,
  code: () => unknown,
): unknown {
  if (tracer === undefined || parent === undefined) return code();
  const subject = { system: "erpc", service: module.name, method: tagOf(fun), pid } as const;
  return inSpan(tracer.start(operation("internal", subject, "run"), parent), code);
}
