import { ROOT, run } from "../support/run.ts";

/** The path of a file in examples/. */
export const examplePath = (name: string) => `${ROOT}examples/${name}`;

/** Gives what an example prints, and fails unless it exits by itself with 0. */
export function runExample(name: string, env: Record<string, string> = {}) {
  return run(Deno.execPath(), ["run", "-A", examplePath(name)], {
    env: { NO_COLOR: "1", ...env },
    signal: AbortSignal.timeout(120_000),
  });
}
