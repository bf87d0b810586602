// A pool's child process, as its parent sees it.

import process from "node:process";
import { atMost } from "../../../base/deadline.ts";
import { PacketWriter } from "../../../net/packets.ts";
import { printLater } from "../../../platform/stdout.ts";
import { OUT_OF_HEAP, spawnRuntime, type Subprocess } from "../../../platform/subprocess.ts";
import { ATOMS } from "../../../process/atoms.ts";
import { brief, ExitError } from "../../../process/errors.ts";
import { watchCaller } from "../../../process/internal.ts";
import { unpack } from "../../../process/log/portable.ts";
import { tracer } from "../../../process/trace/tracer.ts";
import type { Logger, Process } from "../../../process/types.ts";
import { textOf } from "../../../term/internal.ts";
import { type Atom, atom, Pid, type Term, type Tuple, tuple } from "../../../term/mod.ts";
import { ABORT, CALL, CAST, CRASH, LOAD, LOADING, newMarker, readMarked, TELL } from "./channel.ts";
import type { ChildCommand } from "./command.ts";

const SYSTEM_LIMIT = atom("system_limit");
// How long stdout is read after the exit. A subprocess of the child's may hold it open for ever.
const LAST_OUTPUT = 1000;

/** What a child runs, and within which limits. */
export interface ChildSettings {
  readonly command: ChildCommand;
  readonly module: Atom;
  readonly url: string;
  readonly plain: boolean;
  readonly maxHeap: number | undefined;
  readonly killTimeout: number;
  readonly logger: Logger;
  /** Takes what the module gives to `tellParent`. */
  told?(message: Term): void;
}

/** One OS process. What it fails, it rejects with an `ExitError`. */
export class Child {
  /** The names of the module's functions, once it has loaded. */
  readonly loaded: Promise<Term>;
  /** Resolves once the process has gone, with the reason unless it was told to go. */
  readonly ended: Promise<Term | undefined>;
  readonly #settings: ChildSettings;
  readonly #process: Subprocess;
  readonly #writer: PacketWriter;
  readonly #calls = new Map<Term, PromiseWithResolvers<Term>>();
  #lastId = LOADING;
  #state: "serving" | "retired" | "killed" | "gone" = "serving";
  // How many calls still have a right to their time.
  #waits = 0;

  constructor(settings: ChildSettings) {
    const { command, module, url, plain, maxHeap } = this.#settings = settings;
    this.#process = spawnRuntime(command);
    const stdin = this.#process.stdin.getWriter();
    // A write fails only when the child has gone, which `#watch` reports.
    const write = (bytes: Uint8Array): void => void stdin.write(bytes.slice()).catch(() => {});
    if (command.script) write(command.script);
    this.#writer = new PacketWriter(4, false, write);
    const marker = newMarker();
    this.#writer.send(tuple(LOAD, marker, process.pid, module, url, plain, maxHeap, tracer?.url));
    this.loaded = this.#answer(LOADING);
    this.loaded.catch(() => this.kill());
    this.ended = this.#watch(marker).finally(() => stdin.abort().catch(() => {}));
  }

  /** Whether it takes new calls. */
  get serving(): boolean {
    return this.#state === "serving";
  }

  /**
   * Runs a worker's request. If the pool kills the worker first, the child takes no more calls. It
   * is killed once its other calls have ended, and this one has had `killTimeout` to end.
   */
  async call(worker: Process, request: Tuple): Promise<Term> {
    const [fun, args, caller, relay, , carrier] = request.elements;
    const overrun = worker.signal;
    overrun.throwIfAborted();
    const id = ++this.#lastId;
    this.#writer.send(tuple(CALL, id, fun, args, caller, carrier));
    const answer = this.#answer(id);
    const abort = (why: string): void => this.#writer.send(tuple(ABORT, id, why));
    const watch = relay instanceof Pid ? watchCaller(worker, relay, abort) : undefined;
    const late = Promise.withResolvers<never>();
    const retire = (): void => {
      if (this.serving) this.#state = "retired";
      atMost(this.#settings.killTimeout, answer).then(() => late.reject(overrun.reason));
    };
    overrun.addEventListener("abort", retire);
    this.#waits++;
    try {
      return await Promise.race([answer, late.promise]);
    } finally {
      watch?.release();
      overrun.removeEventListener("abort", retire);
      if (--this.#waits === 0 && this.#state === "retired") {
        this.#settings.logger.error(`${this.#title} is killed: a call overran its time`, {
          kind: "worker",
        });
        this.kill();
      }
    }
  }

  /** Applies a function of the module, which has loaded, and waits for nothing. */
  cast(fun: Atom, args: unknown[]): void {
    this.#writer.send(tuple(CAST, fun, args));
  }

  /** Kills the process at once. */
  kill(): void {
    if (this.#state === "gone") return;
    this.#state = "killed";
    try {
      this.#process.kill("SIGKILL");
    } catch {
      // It has just exited.
    }
  }

  get #title(): string {
    return `The child process ${this.#process.pid} of ${this.#settings.module.name}`;
  }

  #answer(id: number): Promise<Term> {
    const answer = Promise.withResolvers<Term>();
    this.#calls.set(id, answer);
    return answer.promise;
  }

  #message([tag, id, value, report, packed]: readonly Term[]): void {
    if (tag === TELL) return this.#settings.told?.(id);
    const call = this.#calls.get(id);
    this.#calls.delete(id);
    if (tag !== CRASH) return call?.resolve(value);
    const text = textOf(report as Uint8Array);
    const error = unpack(textOf(packed as Uint8Array)!);
    if (call) return call.reject(new ExitError(value, text, { cause: error }));
    this.#settings.logger.error(`${this.#title} had an error outside any call: ${text}`, {
      kind: "crash",
      error,
    });
  }

  async #watch(marker: Uint8Array): Promise<Term | undefined> {
    let outOfMemory = false;
    const stdout = this.#process.stdout.getReader();
    const reading = readMarked(marker, stdout, {
      message: (elements) => this.#message(elements),
      outOfMemory: () => outOfMemory = true,
      printed: print,
    }).catch((error) => {
      this.#settings.logger.error(`${this.#title} is killed: its output is unreadable: ${error}`, {
        kind: "worker",
        error,
      });
      this.kill();
    });
    const { code, signal } = await this.#process.status;
    const expected = this.#state === "killed";
    this.#state = "gone";
    await atMost(LAST_OUTPUT, reading);
    await stdout.cancel().catch(() => {});
    const full = outOfMemory || signal === OUT_OF_HEAP;
    const reason = full ? SYSTEM_LIMIT : expected ? ATOMS.killed : tuple(atom("exit_status"), code);
    for (const call of this.#calls.values()) call.reject(new ExitError(reason));
    if (expected) return undefined;
    const why = full ? "it ran out of memory" : brief(reason);
    this.#settings.logger.error(`${this.#title} died: ${why}`, {
      kind: "worker",
      error: new ExitError(reason),
    });
    return reason;
  }
}

async function print(bytes: Uint8Array): Promise<void> {
  try {
    await printLater(bytes);
  } catch {
    // A closed stdout is no reason to stop serving.
  }
}
