// Runs a target in a process of its own, with a cap on its heap, its resident memory and the time
// for one input. That process may not write, run programs or, unless given a port, use the network.

import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { fileURLToPath } from "node:url";
import { SEED } from "../support/soak.ts";

const CHILD = fileURLToPath(new URL("./child.ts", import.meta.url));

/** How much a target may take. */
export interface Caps {
  heapMiB?: number;
  residentMiB?: number;
  /** For one input, in tenths of a second that the child itself has seen pass. */
  ticks?: number;
  /** The one port of loopback that it may use. */
  port?: number;
}

/** Feeds a target `count` inputs, and tells how many had each outcome. A fault rejects. */
export async function fuzz(
  target: string,
  count: number,
  { heapMiB = 192, residentMiB = 768, ticks = 200, port }: Caps = {},
  first = 0,
): Promise<Record<string, number>> {
  const flags = [
    "--no-prompt",
    "-R",
    "-E",
    `--v8-flags=--expose-gc,--max-old-space-size=${heapMiB}`,
  ];
  if (port) flags.push(`--allow-net=127.0.0.1:${port}`);
  const args = ["run", ...flags, CHILD, target, `${SEED}`];
  const child = new Deno.Command(Deno.execPath(), {
    args: [...args, `${first}`, `${count}`],
    env: { NO_COLOR: "1" },
    stdin: "null",
    stdout: "null",
    stderr: "piped",
  }).spawn();
  let at = -1, still = 0, output = "";
  let verdict: string | undefined, outcomes: Record<string, number> | undefined;
  for await (const line of createInterface(Readable.fromWeb(child.stderr as never))) {
    const [word, index, resident] = line.split(" ");
    if (word === "@done") outcomes = JSON.parse(line.slice(word.length));
    else if (word !== "@at") output = `${output}${line}\n`.slice(0, 6000);
    else if (verdict === undefined) {
      still = Number(index) === at ? still + 1 : 0;
      at = Number(index);
      if (still > (at < 0 ? 600 : ticks)) verdict = "it hangs";
      if (Number(resident) > residentMiB * 2 ** 20) verdict = `it takes over ${residentMiB} MiB`;
      if (verdict) child.kill("SIGKILL");
    }
  }
  const { success, code, signal } = await child.status;
  if (success && outcomes && !verdict) return outcomes;
  const repeat = (from: number, to: number) => `deno ${args.join(" ")} ${from} ${to - from}`;
  throw new Error(
    `The target ${target} failed at input ${at}: ${
      verdict ?? `it ended with ${signal ?? code}`
    }\n` +
      `That input alone: ${repeat(at, at + 1)}\nThe whole run: ${repeat(first, first + count)}\n` +
      output,
  );
}
