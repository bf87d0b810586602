import { ErlangError } from "../process/errors.ts";

/** A dump or a restore failed, and left the registry as it was. */
export class BackupError extends ErlangError {
  /** Always `"BackupError"`. */
  override readonly name: string = "BackupError";
  /** True if a dump's transaction was sent and no answer came, so that it may yet have committed. */
  readonly inDoubt: boolean;

  /** Makes the error. */
  constructor(reason: unknown, message?: string, options?: ErrorOptions & { inDoubt?: boolean }) {
    super(reason, message, options);
    this.inDoubt = options?.inDoubt ?? false;
  }
}
