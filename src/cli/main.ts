/**
 * The `beamlet` command line: `call`, `epmd`, `ping`, `serve` and `top`. It is a program, and
 * exports nothing.
 *
 * ```sh
 * deno install -g -A -n beamlet jsr:@beamlet/node/cli
 * beamlet ping app@127.0.0.1 --cookie secret
 * ```
 *
 * @module
 */

import process from "node:process";
import { VERSION } from "../base/copies.ts";
import { withResources } from "../base/resources.ts";
import { messageOf } from "../base/values.ts";
import { checkRuntime } from "../platform/runtime.ts";
import { type Command, UsageError } from "./command.ts";

const ARGS = process.argv.slice(2);

// Each is loaded on demand, so that a command does not wait for the code of the others.
const COMMANDS = new Map<string, () => Promise<{ command: Command }>>([
  ["call", () => import("./call/call.ts")],
  ["epmd", () => import("./epmd.ts")],
  ["ping", () => import("./ping.ts")],
  ["serve", () => import("./serve/serve.ts")],
  ["top", () => import("./top/top.ts")],
]);

async function overview(): Promise<string> {
  const lines = await Promise.all(
    [...COMMANDS].map(async ([name, load]) =>
      `  ${name.padEnd(7)}${(await load()).command.summary}`
    ),
  );
  return `Usage: beamlet COMMAND [ARGUMENTS]

Commands:
${lines.join("\n")}

Options:
  --help     Print this, or after a command, that command's help
  --version  Print the version

Exit codes: 0 success, 1 failure, 2 wrong arguments. A command's help lists its own.`;
}

async function dispatch([name, ...args]: string[]): Promise<number> {
  checkRuntime();
  if (name === undefined) {
    console.error(await overview());
    return 2;
  }
  if (name === "--version") return print(`beamlet ${VERSION}`);
  if (name === "--help" || name === "-h") return print(await overview());
  const load = COMMANDS.get(name);
  if (!load) {
    // What follows "=" may be a cookie.
    const known = [...COMMANDS.keys()].join(", ");
    throw new UsageError(`Cannot run "${name.split("=")[0]}": the commands are ${known}`);
  }
  const { command } = await load();
  // To erl_call, -h names a host.
  const help = args.includes("--help") || (name !== "call" && args.includes("-h"));
  return help ? print(command.help) : await withResources((use) => command.run(args, use));
}

function print(text: string): number {
  console.log(text);
  return 0;
}

function fail(error: unknown): never {
  const prefix = COMMANDS.has(ARGS[0]) ? `beamlet ${ARGS[0]}` : "beamlet";
  console.error(`${prefix}: ${messageOf(error)}`);
  if (error instanceof UsageError) console.error(`See "${prefix} --help".`);
  process.exit(error instanceof UsageError ? 2 : 1);
}

// A served module may leave timers behind, so the program does not wait to run dry.
// A Node.js that is too old has no `import.meta.main`, and must be told so.
if (import.meta.main !== false) dispatch(ARGS).then(process.exit, fail);
