import { ErlangError } from "../process/errors.ts";

/**
 * Why a request failed. After `timeout` and `session_expired`, a command may or may not take effect.
 * `raised` means that `apply` or `query` threw. The others mean that nothing was done.
 */
export type RaftErrorCode =
  | "timeout"
  | "session_expired"
  | "raised"
  | "too_large"
  | "too_few"
  | "too_many"
  | "unreachable";

/** A request to a Raft cluster failed. The `reason` is what was raised, or else the code. */
export class RaftError extends ErlangError {
  /** Always `"RaftError"`. */
  override readonly name: string = "RaftError";
  /** Why it failed. */
  readonly code: RaftErrorCode;

  /** Makes the error. */
  constructor(code: RaftErrorCode, reason: unknown, message: string, options?: ErrorOptions) {
    super(reason, message, options);
    this.code = code;
  }
}
