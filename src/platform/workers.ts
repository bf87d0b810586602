// How the workers of `node:worker_threads` start and end.

import process from "node:process";
import type { Worker } from "node:worker_threads";
import { IS_DENO } from "./runtime.ts";

/** On Node.js a worker inherits `--input-type`, under which its entry cannot be a file. */
export const WORKERS_START_FROM_FILES: boolean = IS_DENO ||
  !process.execArgv.some((flag) => flag.startsWith("--input-type"));

/** Calls `end` after a worker's last message, with the error that ended it, if one did. */
export function onWorkerEnd(worker: Worker, end: (error?: Error) => void): void {
  let failure: Error | undefined;
  // On Node.js an error can overtake messages, and the exit cannot. Deno's worker may not exit.
  worker.on("error", IS_DENO ? end : (error: Error) => failure ??= error);
  worker.on("exit", () => end(failure));
}
