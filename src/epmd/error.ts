/** Why a request to EPMD failed. */
export type EpmdErrorCode = "unreachable" | "no_such_name" | "name_taken" | "bad_reply";

/** A request to EPMD failed. A missing Deno permission is Deno's own `NotCapable` instead. */
export class EpmdError extends Error {
  /** The name of the class. */
  override readonly name: string = "EpmdError";
  /** Why it failed. */
  readonly code: EpmdErrorCode;

  /** Makes an error whose message says what to do. */
  constructor(code: EpmdErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}
