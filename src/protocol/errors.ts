import { isInstance, messageOf } from "../base/values.ts";

/** Why a connection could not be made, or has ended. */
export type ConnectionErrorCode =
  | "bad_name"
  | "no_epmd"
  | "no_such_name"
  | "unreachable"
  | "permission"
  | "refused"
  | "tls"
  | "wrong_cookie"
  | "closed"
  | "timeout"
  | "protocol";

/** A connection to another node could not be made, or was lost. The message says what to try. */
export class ConnectionError extends Error {
  /** Always `"ConnectionError"`. */
  override readonly name = "ConnectionError";
  /** The kind of failure. */
  readonly code: ConnectionErrorCode;

  /** Makes the error. A transport or `resolve` may throw one, to give a failure its code. */
  constructor(code: ConnectionErrorCode, message: string) {
    super(message);
    this.code = code;
  }
}

/** A `ConnectionError` in a form that can pass between isolates. */
export interface Failure {
  code: ConnectionErrorCode;
  message: string;
}

/** Describes anything that was thrown on a connection, after the words in `action`. */
export function failureOf(action: string, error: unknown): Failure {
  const code = isInstance(error, ConnectionError) ? error.code : "protocol";
  return { code, message: `${action}: ${messageOf(error)}` };
}

/** The error for bytes from a peer that break the protocol. */
export function malformed(what: string): ConnectionError {
  return new ConnectionError("protocol", `it sent ${what}`);
}
