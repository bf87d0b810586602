import { copyTerm } from "../term/internal.ts";
import { formatTerm, type Term } from "../term/mod.ts";

/** A term as it stands in an error message or a log. */
export function brief(term: unknown): string {
  return formatTerm(term, { maxLength: 2000 });
}

/**
 * An error that carries an Erlang reason. A process that lets one escape exits with that reason, and
 * an exposed function that throws one raises `error(Reason)` in its caller.
 */
export class ErlangError extends Error {
  /** The name of the class. */
  override readonly name: string = "ErlangError";
  /** The reason, as a term. */
  readonly reason: Term;

  /** Makes the error. The message defaults to the reason, as Erlang prints it. */
  constructor(reason: unknown, message?: string, options?: ErrorOptions) {
    const term = copyTerm(reason);
    super(message ?? brief(term), options);
    this.reason = term;
  }
}

/**
 * A process has exited. Its own waits reject with this, and so does `start` if it exits before it
 * is ready. An exposed function that throws one raises `exit(Reason)` in its caller.
 */
export class ExitError extends ErlangError {
  /** The name of the class. */
  override readonly name: string = "ExitError";
}

/**
 * A call got no reply. The reason is `noproc`, `timeout`, `{nodedown, Node}`, `calling_self` or the
 * server's exit reason. If a connection failed, `cause` is the `ConnectionError`.
 */
export class CallError extends ErlangError {
  /** The name of the class. */
  override readonly name: string = "CallError";
}

/**
 * How an rpc failed. The function raised a `throw`, an `error` or an `exit`; a `signal` killed its
 * process; or the `rpc` itself failed, with the reason `noconnection`, `timeout` or `notsup`.
 */
export type RpcErrorKind = "throw" | "error" | "exit" | "signal" | "rpc";

/** An rpc did not return. If a connection failed, `cause` is the `ConnectionError`. */
export class RpcError extends ErlangError {
  /** The name of the class. */
  override readonly name: string = "RpcError";
  /** How it failed. */
  readonly kind: RpcErrorKind;
  /** Erlang's stack trace for the kind `error`, and otherwise empty. */
  readonly stacktrace: Term[];

  /** Makes the error. An exposed function that throws one raises the same kind in its caller. */
  constructor(
    kind: RpcErrorKind,
    reason: unknown,
    message?: string,
    options?: ErrorOptions & { stacktrace?: Term[] },
  ) {
    super(reason, message, options);
    this.kind = kind;
    this.stacktrace = options?.stacktrace ?? [];
  }
}

/**
 * A message was refused because more than `limits.queuedBytes` waits for its node, its group or its
 * process. The same message can be sent once `room` resolves, unlike one that is too large.
 * Its `name` is `RangeError`, so tell it by `instanceof`.
 */
export class QueueFullError extends RangeError {}
