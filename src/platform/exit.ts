import process from "node:process";
import { IS_DENO } from "./runtime.ts";

interface Program {
  exitCode: number | undefined;
  /** In a worker, this ends only the worker. */
  exit(code?: number): never;
}

/** The program's exit code, and its end. Deno's `process.exitCode` does not follow its own. */
export const program: Program = IS_DENO ? Deno : process as Program;

/** Calls `listener` when the program exits, and returns the function that undoes this. */
export function onExit(listener: () => void): () => void {
  if (IS_DENO) addEventListener("unload", listener);
  else process.on("exit", listener);
  return () =>
    void (IS_DENO ? removeEventListener("unload", listener) : process.off("exit", listener));
}
