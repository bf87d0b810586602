// Starts another program on this runtime. Deno's `node:child_process` would need all of `--allow-env`.

import { spawn } from "node:child_process";
import { constants } from "node:os";
import process from "node:process";
import { Readable, Writable } from "node:stream";
import { fileURLToPath } from "node:url";
import { childArguments } from "./deno/child_arguments.ts";
import { IS_BUN, IS_DENO } from "./runtime.ts";

/** How to start the runtime. */
export interface Command {
  readonly args: string[];
  readonly cwd: string;
  /** Whether it outlives this program, and so shares neither its signals nor its stderr. */
  readonly detached?: boolean;
}

/** A program that runs, with pipes for its stdin and stdout. */
export interface Subprocess {
  readonly pid: number;
  readonly stdin: WritableStream<Uint8Array>;
  readonly stdout: ReadableStream<Uint8Array>;
  /** Resolves at its end. After a signal, `code` is 128 and the signal's number. */
  readonly status: Promise<{ code: number; signal: string | null }>;
  kill(signal: "SIGKILL"): void;
  /** Lets this program end before that one does. */
  unref(): void;
}

/** What a child that is like this program has to run. */
export interface ChildProgram {
  /** The URL of a module whose export `main` is the program. What that returns never resolves. */
  readonly module: string;
  readonly main: string;
  /** The URLs of the modules that it will import. */
  readonly imports: string[];
  readonly maxHeap: number | undefined;
  /** Hears that the child may get fewer permissions than this program. */
  warn(message: string): void;
}

/** The signal with which a child ends when its heap is full. */
export const OUT_OF_HEAP: string = IS_DENO ? "SIGTRAP" : "SIGABRT";

// A child has its own program, and must not take this one's debugging port.
const NOT_INHERITED = /^(-e|-p|-pe|--(eval|print|input-type|inspect.*|watch.*|hot|test.*))$/;

/** Starts the runtime that runs this program. */
export function spawnRuntime({ args, cwd, detached = false }: Command): Subprocess {
  if (IS_DENO) {
    const stderr = detached ? "null" : "inherit";
    const options = { args, cwd, detached, stdin: "piped", stdout: "piped", stderr } as const;
    return new Deno.Command(process.execPath, options).spawn();
  }
  const stderr = detached ? "ignore" : "inherit";
  const child = spawn(process.execPath, args, { cwd, detached, stdio: ["pipe", "pipe", stderr] });
  child.on("error", () => {});
  if (child.pid === undefined) throw new Error(`Cannot start ${process.execPath} in ${cwd}`);
  return {
    pid: child.pid,
    stdin: Writable.toWeb(child.stdin) as WritableStream<Uint8Array>,
    stdout: Readable.toWeb(child.stdout) as ReadableStream<Uint8Array>,
    status: new Promise((resolve) => {
      child.on("exit", (code, signal) => {
        resolve({ code: code ?? 128 + constants.signals[signal!], signal });
      });
    }),
    kill: (signal) => void child.kill(signal),
    unref: () => child.unref(),
  };
}

/** The command of a child that finds modules as this program does, and may do no more than it. */
export async function commandLikeOwn(program: ChildProgram): Promise<Command> {
  const { module, main, maxHeap } = program;
  const cwd = process.cwd();
  const heap = maxHeap === undefined || IS_BUN
    ? []
    : [`--max-old-space-size=${Math.ceil(maxHeap / 2 ** 20)}`, "--max-semi-space-size=16"];
  const code = `import(${JSON.stringify(module)}).then((module) => module.${main}())`;
  if (IS_DENO) return { args: await childArguments(program, code, heap), cwd };
  return { args: [...inheritedFlags(), ...heap, "--eval", code], cwd };
}

/** The command of a daemon that uses only the network. `module` is the URL of its program. */
export function daemonCommand(module: string, args: string[]): Command {
  const program = IS_DENO ? ["run", "--no-config", "--allow-net", module] : [fileURLToPath(module)];
  // A daemon must not keep the folder that it was started in busy.
  return { args: [...program, ...args], cwd: "/", detached: true };
}

function inheritedFlags(): string[] {
  let keeps = true;
  // A word that is no flag is the value of the flag before it.
  return process.execArgv.filter((word) =>
    keeps = word.startsWith("-") ? !NOT_INHERITED.test(word.split("=")[0]) : keeps
  );
}
