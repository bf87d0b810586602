import { unescape } from "node:querystring";
import { backoff } from "../base/backoff.ts";
import { checkInteger, checkOptions, show } from "../base/check.ts";
import { atMost, SHUTDOWN_TIME } from "../base/deadline.ts";
import { messageOf } from "../base/values.ts";
import type { CounterTable } from "../connection/counters.ts";
import { ATOMS, nameOf } from "../process/atoms.ts";
import { exitReasonOf } from "../process/exception.ts";
import type { ExposeOptions } from "../process/rpc/functions.ts";
import { runIn } from "../process/scope.ts";
import { GroupExport } from "../process/start.ts";
import { tracer } from "../process/trace/tracer.ts";
import type { GroupBehaviour, Name } from "../process/types.ts";
import type { BehaviourArgs, BehaviourName, ExposableName } from "./group_exports.ts";
import type { GroupWorker, Runtime } from "./runtime.ts";
import { checkNotBundle } from "./workers/bundle/program.ts";
import { GROUP_WORKER } from "./workers/group_worker.ts";
import { checkReadable, START_BACKOFF } from "./workers/worker.ts";

/** The least `maxHeap`, which leaves room for Deno's own code and Beamlet's. */
export const MIN_HEAP = 32 * 2 ** 20;

/** The key of an option for Beamlet's own groups: their name, in place of that of their file. */
export const GROUP_NAME: unique symbol = Symbol("name");

/** The key of another: the URL of the user's module that their own module imports. */
export const USER_MODULE: unique symbol = Symbol("module");

/** Options of `startGroup`. */
export interface GroupOptions {
  /**
   * The bytes that the group may hold, buffers included: 32 MiB or more. A group that outgrows them
   * dies, and its processes exit with `system_limit`. By default its heap may grow as large as V8
   * lets any, and buffers are not counted.
   */
  maxHeap?: number;
}

/**
 * A worker that runs processes, with a module of the user's. If the worker dies, its processes exit
 * with the cause. It starts again when one of its behaviours is started, or at once if it exposes
 * functions. Given the type of its module, it checks the names and the arguments of the exports.
 */
export interface Group<Module = unknown> extends AsyncDisposable {
  /**
   * Stands for what an exported function returns when it is called in the group: a behaviour or a
   * process function. The arguments travel as terms, so a string arrives as a `Uint8Array`.
   */
  behaviour<Export extends BehaviourName<Module>>(
    exportName: Export,
    ...args: BehaviourArgs<Module, Export>
  ): GroupBehaviour & { readonly group: Group };
  /** Exposes exported functions as an Erlang module. Calls to it never touch the main isolate. */
  expose(
    module: Name,
    exportNames: readonly ExposableName<Module>[],
    options?: ExposeOptions,
  ): Promise<void>;
  /**
   * Ends its processes at once with the reason `killed`, even if its worker is stuck, and leaves the
   * group to start again as after a death. A loop that never yields goes on using its core.
   */
  kill(): void;
  /** Ends its processes with the reason `shutdown`, and then the worker. Safe to call twice. */
  close(): Promise<void>;
}

/** The host's side of a group. */
export class HostedGroup implements Group {
  readonly #runtime: Runtime;
  readonly #url: string;
  readonly #userModule: string;
  readonly #maxHeap: number | undefined;
  /** Its row in the node's table of counters. */
  readonly #row: number;
  #hasRun = false;
  readonly #onClosed: () => void;
  readonly #exposed: [string, string[], ExposeOptions][] = [];
  #exports: string[] = [];
  #worker: GroupWorker | undefined;
  #loaded: GroupWorker | undefined;
  #ready: Promise<GroupWorker> | undefined;
  #restart: ReturnType<typeof setTimeout> | undefined;
  #closed: Promise<void> | undefined;

  constructor(runtime: Runtime, module: URL | string, options: GroupOptions, onClosed: () => void) {
    if (!URL.canParse(module)) {
      const example = `new URL("./work.ts", import.meta.url)`;
      throw new TypeError(`Cannot start a group from ${show(module)}: give a URL, as ${example}`);
    }
    checkOptions("startGroup", options, ["maxHeap"]);
    checkInteger("maxHeap", options.maxHeap, MIN_HEAP);
    this.#maxHeap = options.maxHeap;
    this.#runtime = runtime;
    this.#url = String(module);
    this.#userModule = Reflect.get(options, USER_MODULE) ?? this.#url;
    checkNotBundle(this.#userModule);
    this.#onClosed = onClosed;
    const name = Reflect.get(options, GROUP_NAME) ?? fileOf(new URL(module));
    this.#row = this.#counters.rowOf(name);
  }

  get #counters(): CounterTable {
    return this.#runtime.scheduler.directory.counters.groups;
  }

  /** What metrics call it. Several groups can have one name. */
  get name(): string {
    return this.#counters.namesOf(this.#row)[0];
  }

  /** The URL of its module. */
  get url(): string {
    return this.#url;
  }

  /** The worker that runs now, if one does. */
  get worker(): GroupWorker | undefined {
    return this.#loaded;
  }

  /** The worker, once its module is loaded. It is started if there is none. */
  running(): Promise<GroupWorker> {
    if (this.#closed) return Promise.reject(new Error(`The group ${this.#url} has closed`));
    // The worker and the loop that reads its rings outlive the process that asks for them.
    return this.#ready ??= runIn(undefined, () => this.#start()).catch((error) => {
      this.#ready = undefined;
      throw error;
    });
  }

  async #start(): Promise<GroupWorker> {
    checkReadable(this.#url, "for a group");
    checkReadable(GROUP_WORKER, "for a group");
    let worker: GroupWorker | undefined;
    try {
      worker = this.#worker = this.#runtime.addGroup(this.#url, this.#maxHeap, this.#userModule);
      this.#exports = await worker.until(worker.api.load(this.#url, tracer?.url));
      for (const exposed of this.#exposed) await worker.until(worker.api.expose(...exposed));
    } catch (cause) {
      if (worker) this.#runtime.removeGroup(worker, exitReasonOf(cause));
      await worker?.terminate();
      throw new Error(`Cannot start the group ${this.#url}: ${messageOf(cause)}`, { cause });
    }
    this.#loaded = worker;
    if (this.#hasRun) this.#counters.add(this.#row);
    this.#hasRun = true;
    worker.ended.then((error) => this.#died(worker, error, error ?? "its worker was closed"));
    return worker;
  }

  kill(): void {
    const worker = this.#loaded;
    if (worker === undefined) return;
    this.#died(worker, undefined, "it was killed");
    worker.terminate();
  }

  #died(worker: GroupWorker, error: Error | undefined, why: Error | string): void {
    // The end of a worker that was killed is heard later, when another may have its place.
    if (worker !== this.#loaded) return;
    const reason = error ? exitReasonOf(error) : ATOMS.killed;
    this.#ready = this.#loaded = undefined;
    if (!this.#runtime.removeGroup(worker, reason) || this.#closed) return;
    const { logger } = this.#runtime;
    // Deno passes on a worker's error without its stack, which it prints itself.
    logger.error(`The group ${this.#url} died: ${why}`, {
      kind: "worker",
      group: this.#url,
      ...error && { error: worker.thrown ?? error },
    });
    if (this.#exposed.length > 0) this.#restartLater(0);
  }

  #restartLater(retries: number): void {
    const restart = (): unknown =>
      this.running().catch((error) => {
        if (this.#closed) return;
        this.#restartLater(retries + 1);
        this.#runtime.logger.error(messageOf(error), { kind: "worker", group: this.#url, error });
      });
    clearTimeout(this.#restart);
    this.#restart = setTimeout(restart, backoff(START_BACKOFF, retries));
  }

  behaviour(exportName: string, ...args: unknown[]): GroupBehaviour & { readonly group: Group } {
    this.#checkExport(exportName);
    const locate = async (): Promise<number> => (await this.running()).address.isolate;
    return Object.assign(new GroupExport(exportName, args, locate), { group: this });
  }

  async expose(module: Name, names: readonly string[], options: ExposeOptions = {}): Promise<void> {
    if (!Array.isArray(names)) {
      throw new TypeError(`Cannot expose ${show(names)} on a group: list the names of its exports`);
    }
    for (const name of names) this.#checkExport(name);
    const { name } = nameOf("The module", module);
    const worker = await this.running();
    await worker.until(worker.api.expose(name, names, options));
    this.#exposed.push([name, [...names], { ...options }]);
  }

  #checkExport(name: string): void {
    if (this.#exports.includes(name)) return;
    const has = this.#exports.join(", ") || "none";
    throw new TypeError(`${this.#url} exports no function ${show(name)}: it has ${has}`);
  }

  close(): Promise<void> {
    return this.#closed ??= this.#close();
  }

  async #close(): Promise<void> {
    clearTimeout(this.#restart);
    const worker = this.#worker;
    if (worker) {
      const stopped = await atMost(SHUTDOWN_TIME, worker.until(worker.api.stop()));
      this.#runtime.removeGroup(worker, stopped ? ATOMS.shutdown : ATOMS.killed);
      await worker.terminate();
    }
    this.#onClosed();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

// The rest of a URL may hold a secret or a whole program, or differ for each group.
function fileOf({ protocol, pathname }: URL): string {
  if (protocol === "data:" || protocol === "blob:") return protocol;
  return unescape(pathname.slice(pathname.lastIndexOf("/") + 1));
}
