// Starts Beamlet's workers. They are those of `node:worker_threads`, because a web worker does not
// say when it has ended.

import { fileURLToPath } from "node:url";
import { isMainThread, parentPort, SHARE_ENV, Worker, workerData } from "node:worker_threads";
import { BUNDLE, isOwnName, isSameModule, OWN_SOURCE } from "../../base/own_modules.ts";
import { checkFreeDescriptors } from "../../platform/deno/free_descriptors.ts";
import { isGranted, notCapable, requestPermission } from "../../platform/permissions.ts";
import { onWorkerEnd, WORKERS_START_FROM_FILES } from "../../platform/workers.ts";
import { ATOMS } from "../../process/atoms.ts";
import { ErlangError } from "../../process/errors.ts";
import { pack, unpack } from "../../process/log/portable.ts";
import { FATAL_OBSERVERS, routeUncaughtErrors } from "../../process/scope.ts";
import { Doorbell } from "../../ring/doorbell.ts";
import { Hub, type HubAddress, MAIN } from "../../ring/hub.ts";
import { bridge, holding, type Port, type Remote } from "./bridge.ts";
import { runnerOf, scriptOf } from "./bundle/program.ts";
import { type HeapLimit, resourceLimitsOf, whyOutgrown } from "./heap.ts";

const RUNS_SCRIPT = `import { workerData } from "node:worker_threads"; run(workerData.script);`;

/** The pauses between attempts to start a worker that fails to. */
export const START_BACKOFF = { min: 100, max: 5000 };

let lastIsolate = MAIN;

/** What the host serves to every worker. */
interface Witness {
  /** Takes an error that may be about to end the worker, packed, or nothing once it has not. */
  noteFatal(packed?: string): void;
  /** Hears that a bundled program's worker, which first has imports to wait for, now takes calls. */
  noteServing(): void;
}

/** The host's handle on a worker, whose methods are `T`. */
export class WorkerHandle<T> {
  readonly address: HubAddress = { isolate: ++lastIsolate, doorbell: new Doorbell().memory };
  readonly api: Remote<T>;
  /** Resolves when the worker has ended, with the error that ended it, if one did. */
  readonly ended: Promise<Error | undefined>;
  /** Ends the worker as if it had died of an error. */
  readonly fail: (error: Error | undefined) => void;
  readonly #worker: Worker;
  readonly #waits = new Set<(error: Error) => void>();
  #death: Error | undefined;
  #fatal: string | undefined;

  /**
   * Starts the module at `url`, which calls `serveIfWorker` with it, and serves it `host`. `module` is
   * the URL of the user's module that it will import, if any.
   */
  constructor(url: string, host: object, heap?: HeapLimit, module?: string) {
    checkFreeDescriptors(BUNDLE ?? url);
    const script = isOwnName(url) ? scriptOf(url, module) : undefined;
    // A worker can only start from a file or from data, but can then import from anywhere.
    const entry = script !== undefined
      ? runnerOf(RUNS_SCRIPT)
      : url.startsWith("file:") && WORKERS_START_FROM_FILES
      ? url
      : `data:text/javascript,${encodeURIComponent(`import ${JSON.stringify(url)};`)}`;
    this.#worker = new Worker(new URL(entry), {
      workerData: { url, script, address: this.address },
      // By default it gets a copy of the environment, for which Deno would prompt on a terminal.
      env: SHARE_ENV,
      resourceLimits: heap && resourceLimitsOf(heap),
    });
    const held = script === undefined ? undefined : holding(this.#worker);
    const witness: Witness = {
      noteFatal: (packed) => this.#fatal = packed,
      noteServing: () => held?.open(),
    };
    this.api = bridge(
      held ?? this.#worker,
      (method) => Object.hasOwn(witness, method) ? witness : host,
    );
    ({ promise: this.ended, resolve: this.fail } = Promise.withResolvers<Error | undefined>());
    const end = (error?: Error): void => {
      const why = heap && whyOutgrown(heap, error);
      if (why) this.#fatal = undefined;
      this.fail(why ? new ErlangError(ATOMS.system_limit, why) : error);
    };
    onWorkerEnd(this.#worker, end);
    this.ended.then((error) => {
      // A worker that has failed must not go on, with its sockets open and nobody listening.
      if (error) this.#worker.terminate();
      this.#death = error ?? new Error("its worker ended");
      for (const reject of this.#waits) reject(this.#death);
    });
  }

  /** The uncaught error that has ended the worker, in full. `ended` has only its name and message. */
  get thrown(): unknown {
    return this.#fatal === undefined ? undefined : unpack(this.#fatal);
  }

  /** Waits for the answer to a call, unless the worker ends first. */
  until<R>(answer: Promise<R>): Promise<R> {
    // A race with `ended` would leave something on that promise for as long as the worker lives.
    return new Promise((resolve, reject) => {
      if (this.#death) reject(this.#death);
      else this.#waits.add(reject);
      answer.then(resolve, reject).then(() => this.#waits.delete(reject));
    });
  }

  /** Ends the worker. One that is stuck in a loop may go on running, but is no longer heard. */
  async terminate(): Promise<void> {
    await this.#worker.terminate();
  }
}

/** If this isolate is a worker that was started from `url`, serves the host what `make` returns. */
export function serveIfWorker<Host>(
  url: string,
  make: (hub: Hub, host: Remote<Host>) => object,
): void {
  if (isMainThread || !isSameModule(workerData?.url, url)) return;
  const host = bridge<Host>(parentPort as Port, () => agent);
  const witness = host as unknown as Witness;
  routeUncaughtErrors();
  FATAL_OBSERVERS.add((error) => {
    witness.noteFatal(pack(error));
    setTimeout(() => witness.noteFatal());
  });
  const agent: object = make(new Hub(workerData.address), host);
  if (workerData.script !== undefined) witness.noteServing();
}

/** Throws an error that names the flag to add, unless a worker may load the module at `url`. */
export function checkReadable(module: string, purpose: string): void {
  const url = isOwnName(module) ? BUNDLE ?? module : module;
  if (!url.startsWith("file:")) return;
  if (isGranted({ name: "read", path: new URL(url) })) return;
  // The worker reads what the module imports too, so one file would be the first of many prompts.
  const own = OWN_SOURCE && new URL("..", OWN_SOURCE).href;
  const folder = fileURLToPath(own && url.startsWith(own) ? own : new URL(".", url));
  if (requestPermission({ name: "read", path: folder })) return;
  throw notCapable(`Cannot start a worker ${purpose}: add --allow-read=${folder}`);
}
