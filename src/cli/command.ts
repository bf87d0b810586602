// What main.ts expects of a command.

import type { Use } from "../base/resources.ts";

/** A command of the command line. Its file exports it as `command`. */
export interface Command {
  /** One line for the list of commands. */
  summary: string;
  /** What `--help` prints. */
  help: string;
  /** Runs it with the arguments after its name, and resolves with the exit code. */
  run(args: string[], use: Use): Promise<number>;
}

/** The arguments are wrong. The message is printed with a pointer to `--help`; the exit code is 2. */
export class UsageError extends Error {
  /** Always `"UsageError"`. */
  override readonly name = "UsageError";
}
