// What a benchmark runs on: an EPMD of its own, real BEAMs and Beamlet nodes, all on loopback.

import { atom, type Node, type NodeOptions, startNode, tuple } from "../mod.ts";
import { type Beam, COOKIE, startBeam } from "../tests/support/beam.ts";
import { startEpmd } from "../tests/support/epmd.ts";
import type { Contender } from "./measure.ts";

/** The small term of the yardstick, and the call that echoes it. */
export const SMALL = tuple(atom("get"), "user:42", 7);
export const ECHO_SMALL = tuple(atom("echo"), SMALL);

/** The module that the benchmarks' groups run. */
export const WORK: URL = new URL("./work.ts", import.meta.url);

/** Starts things, and stops them all at the end. */
export class Stage implements AsyncDisposable {
  readonly #started = new AsyncDisposableStack();
  #nodes = 0;
  epmdPort = 0;

  /** Starts the EPMD. */
  static async open(): Promise<Stage> {
    const stage = new Stage();
    stage.epmdPort = stage.#started.use(await startEpmd()).port;
    return stage;
  }

  /** A BEAM with `peer_bench` loaded and its servers started. */
  async beam(): Promise<Beam> {
    // The tests' BEAMs do not spin when idle. These have the default, as a user's would.
    const args = ["+sbwt", "short", "+P", "2000000"];
    const beam = this.#started.use(await startBeam({ epmdPort: this.epmdPort, args }));
    await beam.load(await Deno.readTextFile(new URL("./peer_bench.erl", import.meta.url)));
    await beam.eval("peer_bench:serve()");
    return beam;
  }

  /** A Beamlet node. */
  async node(options: Partial<NodeOptions> = {}): Promise<Node> {
    const name = `bench${Deno.pid}_${++this.#nodes}@127.0.0.1`;
    const epmd = { port: this.epmdPort };
    return this.#started.use(await startNode({ name, cookie: COOKIE, epmd, ...options }));
  }

  /** Runs a program until the stage closes, with this EPMD. */
  run(program: string, args: string[]): Deno.ChildProcess {
    const env = { ERL_EPMD_PORT: String(this.epmdPort) };
    const child = new Deno.Command(program, { args, env, stdin: "piped", stdout: "piped" }).spawn();
    return this.#started.use(child);
  }

  /** Runs a script of this folder until the stage closes. */
  script(name: string, ...args: string[]): Deno.ChildProcess {
    const flags = ["run", "-A", "--v8-flags=--expose-gc"];
    return this.run(Deno.execPath(), [...flags, pathOf(name), ...args]);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#started.disposeAsync();
  }
}

/** The path of a file in this folder. */
export function pathOf(name: string): string {
  return `${import.meta.dirname}/${name}`;
}

/** A contender that runs one of `peer_bench`'s workloads. */
export function onBeam(beam: Beam, workload: string): Contender {
  return async () => Number(await beam.eval(`peer_bench:rate(${workload})`));
}

/** The first line that a child prints. */
export async function firstLine(child: Deno.ChildProcess): Promise<string> {
  let text = "";
  for await (const chunk of child.stdout.pipeThrough(new TextDecoderStream())) {
    if ((text += chunk).includes("\n")) return text.slice(0, text.indexOf("\n"));
  }
  throw new Error(`A benchmark's child ended early, having printed: ${text}`);
}
