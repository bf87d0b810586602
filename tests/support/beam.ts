// Runs a real `erl` or `elixir` for a test. Nothing here uses Beamlet, so the BEAM is the judge.

import { Buffer } from "node:buffer";
import { ELIXIR_DRIVER, ERLANG_DRIVER } from "./driver.ts";
import { freePort } from "./epmd.ts";
import { Output } from "./output.ts";
import { findProgram } from "./programs.ts";
import { suspend } from "./suspend.ts";

export { erlCallPath } from "./programs.ts";

/** The cookie of a test BEAM unless it is given another. */
export const COOKIE = "test-cookie";

const DEFAULT_TIMEOUT = 30_000;

/** How to start a test BEAM. */
export interface BeamOptions {
  /** The port of the test's own EPMD. Needed unless `distributed` is false. */
  epmdPort?: number;
  /** `alive` or `alive@host`. By default a unique name on loopback. */
  name?: string;
  cookie?: string;
  /** Further flags of `erl`, for Elixir too. */
  args?: string[];
  env?: Record<string, string>;
  /** Use `-sname`, with the host `localhost`. */
  shortNames?: boolean;
  /** Use `inet6_tcp`, with the host `::1`. */
  ipv6?: boolean;
  distributed?: boolean;
}

/** Limits one evaluation. When `timeout` passes, the shell process is killed. */
export interface EvalOptions {
  timeout?: number;
}

// The driver gets our pipes as descriptors 3 and 4; whatever the BEAM prints goes to stderr.
const REDIRECT = 'exec "$@" 3<&0 4>&1 </dev/null >&2';

/**
 * A running BEAM. Requests run one at a time in one process, which keeps its mailbox between them.
 * If that process dies, the request under way (or else the next) rejects and a fresh process takes
 * over, with the same bindings.
 */
export class Beam implements AsyncDisposable {
  /** The node's full name. */
  name = "";
  readonly osPid: number;
  #child: Deno.ChildProcess;
  #input: WritableStreamDefaultWriter<Uint8Array>;
  #output: Output;
  #replies: AsyncGenerator<Buffer, void>;
  #queue: Promise<unknown> = Promise.resolve();
  #stopped?: Promise<void>;

  private constructor(command: string[], env: Record<string, string>) {
    this.#child = new Deno.Command("sh", {
      args: ["-c", REDIRECT, "sh", ...command],
      env,
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    this.osPid = this.#child.pid;
    this.#input = this.#child.stdin.getWriter();
    this.#output = new Output(this.#child.stderr);
    this.#replies = packets(this.#child.stdout);
  }

  /** Runs a command that starts the driver, and waits until that is ready. */
  static async launch(command: string[], env: Record<string, string>): Promise<Beam> {
    const beam = new Beam(command, env);
    const timer = setTimeout(() => beam.#signal("SIGKILL"), DEFAULT_TIMEOUT);
    try {
      beam.name = (await beam.#nextReply(`start ${command[0]}`)).subarray(1).toString();
      return beam;
    } catch (error) {
      await beam.stop();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  /** What it has printed and logged so far. This can lag behind `eval`: see `waitForOutput`. */
  get output(): string {
    return this.#output.text;
  }

  /** Resolves once `output` holds the text or matches the pattern. */
  waitForOutput(wanted: string | RegExp, options: EvalOptions = {}): Promise<void> {
    return this.#output.waitFor(wanted, options.timeout);
  }

  /** Evaluates expressions and gives the result as `~0tp` prints it, or `inspect` in Elixir. */
  async eval(code: string, options?: EvalOptions): Promise<string> {
    return (await this.#request(`evaluate ${excerpt(code)}`, ["e", code], options)).toString();
  }

  /** Evaluates expressions whose result is a binary, and gives its bytes. */
  async evalBytes(code: string, options?: EvalOptions): Promise<Uint8Array> {
    return new Uint8Array(await this.#request(`evaluate ${excerpt(code)}`, ["b", code], options));
  }

  /** Binds a variable to a binary, replacing any value that it had. */
  async bind(variable: string, bytes: Uint8Array): Promise<void> {
    const size = Uint8Array.of(Buffer.byteLength(variable));
    await this.#request(`bind ${variable}`, ["v", size, variable, bytes]);
  }

  /** Compiles and loads the source of an Erlang module. */
  async load(source: string): Promise<void> {
    await this.#request(`load ${excerpt(source)}`, ["l", source]);
  }

  /** Sends a signal, by default SIGKILL. That and SIGSTOP resolve once they have taken effect. */
  async kill(signal: Deno.Signal = "SIGKILL"): Promise<void> {
    if (signal === "SIGKILL") await this.stop();
    else if (signal === "SIGSTOP") await suspend(this.osPid);
    else this.#signal(signal);
  }

  /** Ends the BEAM at once, even a suspended one, and waits until it is gone. Safe to call twice. */
  stop(): Promise<void> {
    return this.#stopped ??= (async () => {
      this.#signal("SIGKILL");
      await this.#input.close().catch(() => {});
      await Promise.all([this.#child.status, this.#output.ended, this.#queue]);
      await Array.fromAsync(this.#replies);
    })();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  #signal(signal: Deno.Signal): void {
    try {
      this.#child.kill(signal);
    } catch {
      // It has already ended.
    }
  }

  #request(action: string, parts: (string | Uint8Array)[], options: EvalOptions = {}) {
    const { timeout = DEFAULT_TIMEOUT } = options;
    const request = packet(parts);
    const result = this.#queue.then(async () => {
      let late = false;
      let timer = setTimeout(() => {
        late = true;
        this.#write(packet(["i"]));
        // A BEAM that does not even answer the interrupt must not hang the suite.
        timer = setTimeout(() => this.#signal("SIGKILL"), 5000);
      }, timeout);
      this.#write(request);
      const reply = await this.#nextReply(action).finally(() => clearTimeout(timer));
      if (reply.toString("latin1", 0, 1) === "+") return reply.subarray(1);
      const why = late ? `no result within ${timeout} ms` : reply.subarray(1).toString();
      throw new Error(`Cannot ${action} on ${this.name}: ${why}`);
    });
    this.#queue = result.catch(() => {});
    return result;
  }

  #write(bytes: Uint8Array): void {
    // A write fails only when the BEAM has ended, which the wait for its reply reports.
    this.#input.write(bytes).catch(() => {});
  }

  async #nextReply(action: string): Promise<Buffer> {
    const { value } = await this.#replies.next();
    if (value) return value;
    await this.#output.ended;
    throw new Error(`Cannot ${action}: the BEAM has ended, having printed:\n${this.output}`);
  }
}

function excerpt(code: string): string {
  const line = code.trim().replace(/\s+/g, " ");
  return `\`${line.length > 200 ? `${line.slice(0, 200)}...` : line}\``;
}

function packet(parts: (string | Uint8Array)[]): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(4), ...parts.map((part) => Buffer.from(part))]);
  bytes.writeUInt32BE(bytes.length - 4);
  return bytes;
}

async function* packets(stream: ReadableStream<Uint8Array>): AsyncGenerator<Buffer, void> {
  let chunks: Uint8Array[] = [];
  let size = 0;
  let needed = 4;
  for await (const chunk of stream) {
    chunks.push(chunk);
    size += chunk.length;
    while (size >= needed) {
      const bytes = Buffer.concat(chunks);
      needed = 4 + bytes.readUInt32BE();
      if (size < needed) break;
      yield bytes.subarray(4, needed);
      chunks = [bytes.subarray(needed)];
      size -= needed;
      needed = 4;
    }
  }
}

function flags(options: BeamOptions): string[] {
  const quiet = ["-noinput", "+sbwt", "none", "+sbwtdcpu", "none", "+sbwtdio", "none"];
  const common = [...quiet, "-start_epmd", "false", "-setcookie", options.cookie ?? COOKIE];
  const { name = `beam_${crypto.randomUUID().slice(0, 8)}`, shortNames, ipv6, args = [] } = options;
  const [alive, host = shortNames ? "localhost" : ipv6 ? "::1" : "127.0.0.1"] = name.split("@");
  const ipv4 = /^127(\.\d+){3}$/.test(host) ? host.replaceAll(".", ",") : "127,0,0,1";
  common.push("-kernel", "inet_dist_use_interface", ipv6 ? "{0,0,0,0,0,0,0,1}" : `{${ipv4}}`);
  if (ipv6 && !args.includes("-proto_dist")) common.push("-proto_dist", "inet6_tcp");
  if (options.distributed === false) return [...common, ...args];
  if (options.epmdPort === undefined) {
    throw new TypeError("Cannot start a BEAM: give it an epmdPort, or distributed: false");
  }
  return [...common, shortNames ? "-sname" : "-name", `${alive}@${host}`, ...args];
}

function environment(options: BeamOptions): Record<string, string> {
  return {
    // Set even without distribution, so that nothing evaluated can reach the machine's own EPMD.
    ERL_EPMD_PORT: String(options.epmdPort ?? freePort()),
    ERL_CRASH_DUMP_SECONDS: "0",
    LC_ALL: "C.UTF-8",
    ...options.env,
  };
}

/** Starts a real `erl` that listens on loopback only. It halts when this program ends. */
export async function startBeam(options: BeamOptions): Promise<Beam> {
  const command = [findProgram("erl", "erlang-base"), ...flags(options), "-eval", ERLANG_DRIVER];
  return await Beam.launch(command, environment(options));
}

const START_ELIXIR_DRIVER = `
  {:ok, tokens, _} = :erl_scan.string(:os.getenv(~c"BEAMLET_DRIVER"))
  {:ok, expressions} = :erl_parse.parse_exprs(tokens)
  :erl_eval.exprs(expressions, [])
`;

/** Starts a real `elixir`, whose `eval` takes Elixir. */
export async function startElixir(options: BeamOptions): Promise<Beam> {
  const command = [findProgram("elixir", "elixir"), "--no-halt", "-e", START_ELIXIR_DRIVER];
  // Unlike --erl, ERL_AFLAGS can quote a word that holds a space.
  const ERL_AFLAGS = flags(options).map((word) => `'${word}'`).join(" ");
  return await Beam.launch(command, {
    ERL_AFLAGS,
    BEAMLET_DRIVER: ELIXIR_DRIVER,
    ...environment(options),
  });
}
