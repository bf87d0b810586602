// Chooses the test files that run again on later releases. As a program it prints them, for each
// kind that it is given: `releases.ts [erlang] [elixir]`.

import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "./run.ts";

/** Folders and files under `tests` whose subject does not depend on the OTP release. */
export const ANY_RELEASE = [
  "bundle/",
  "cli/serve_test.ts",
  "cli/top/slow_calls_test.ts",
  "cli/top/terminal_test.ts",
  "connection/direct/",
  "containment/",
  "docs/",
  "elixir/",
  "entity/",
  "examples/",
  "faults/",
  "fuzz/",
  "metrics/",
  "model/",
  "otp/pool/child/",
  "otp/pool/interruptible_test.ts",
  "package/",
  "port/loading_test.ts",
  "process/backpressure/",
  "proxy/",
  "raft/",
  "saga/",
  "web/",
];

/** What shows, in a source file, that a BEAM is started: a helper's name, or a quoted command. */
const SIGNS = {
  erlang:
    /\bstart(Beam|Cluster|Elixir|Epmd)\b|(?<!syntax: )["'`](erlc?|escript|elixirc?|mix|iex)["'` ]/,
  elixir: /\bstartElixir\b|(?<!syntax: )["'`](elixirc?|mix|iex)["'` ]/,
};

// Nearly every test imports these, which name the helpers and commands only to define them.
const DEFINITIONS = ["support/beam.ts", "support/epmd.ts", "support/programs.ts"];

/** The text of a file, and of each module inside `folder` that it names, directly or not. */
function sourceOf(folder: string, file: string, seen = new Set(DEFINITIONS)): string {
  if (seen.has(file) || file.startsWith("..") || !existsSync(join(folder, file))) return "";
  seen.add(file);
  const text = readFileSync(join(folder, file), "utf8");
  const named = [...text.matchAll(/"(\.\.?\/[^"]+\.ts)"/g)].map(([, to]) =>
    join(dirname(file), to)
  );
  return [text, ...named.map((module) => sourceOf(folder, module, seen))].join("\n");
}

/** The tests in `folder` that use Elixir, or that use any BEAM and depend on its release. */
export function testsFor(kind: keyof typeof SIGNS, folder = `${ROOT}tests`): string[] {
  return readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((file) => file.endsWith("_test.ts") && SIGNS[kind].test(sourceOf(folder, file)))
    .filter((file) => kind === "elixir" || !ANY_RELEASE.some((path) => file.startsWith(path)))
    .sort();
}

if (import.meta.main) {
  const files = new Set(Deno.args.flatMap((kind) => testsFor(kind as keyof typeof SIGNS)));
  for (const file of files) console.log(`tests/${file}`);
}
