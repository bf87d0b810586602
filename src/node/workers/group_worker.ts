// The host's agent in a group's worker: a scheduler, and the user's module.

import { atMost, SHUTDOWN_TIME } from "../../base/deadline.ts";
import { importModule, ownModule } from "../../base/own_modules.ts";
import { ATOMS } from "../../process/atoms.ts";
import type { SchedulerConfig, SchedulerHost } from "../../process/config.ts";
import { type IsolateReading, readIsolate } from "../../process/meters/isolate.ts";
import type { ExposedModules } from "../../process/rpc/exposed.ts";
import type { ExposeOptions } from "../../process/rpc/functions.ts";
import type { Scheduler } from "../../process/scheduler.ts";
import { scopeTimers } from "../../process/scope.ts";
import { startScheduler } from "../../process/start_scheduler.ts";
import { inheritTracer } from "../../process/trace/tracer.ts";
import type { Failure } from "../../protocol/errors.ts";
import type { ChannelMemory } from "../../ring/channel.ts";
import type { Hub } from "../../ring/hub.ts";
import { decode } from "../../term/mod.ts";
import { type HeapLimit, watchHeap } from "./heap.ts";
import { serveIfWorker } from "./worker.ts";

/** This module, as a worker loads it. */
export const GROUP_WORKER: string = ownModule(
  "beamlet:group",
  import.meta.url,
  () => import("./group_worker.ts"),
);

/** Runs a group. */
export class GroupAgent {
  readonly #hub: Hub;
  readonly #host: SchedulerHost;
  #scheduler!: Scheduler;
  #exposed!: ExposedModules;
  #checkHeap!: () => void;
  #exports: Record<string, unknown> = {};

  constructor(hub: Hub, host: SchedulerHost) {
    this.#hub = hub;
    this.#host = host;
  }

  /** Makes the scheduler. It comes first, so that no record finds nobody there. */
  init(config: SchedulerConfig, heap: HeapLimit): void {
    this.#checkHeap = watchHeap(heap);
    scopeTimers();
    const started = startScheduler(this.#hub, config, this.#host, () => this.#exports);
    ({ scheduler: this.#scheduler, exposed: this.#exposed } = started);
  }

  /** Joins the rings to another isolate. */
  attach(memory: ChannelMemory): void {
    this.#hub.attach(memory);
  }

  /** Imports the user's module, and gives the names of the functions that it exports. */
  async load(url: string, tracer: string | undefined): Promise<string[]> {
    if (tracer !== undefined) await inheritTracer(tracer);
    const exports = this.#exports = await importModule(url);
    return Object.keys(exports).filter((name) => typeof exports[name] === "function");
  }

  /** Exposes some of the exports as a module. */
  expose(module: string, names: readonly string[], options: ExposeOptions): void {
    const functions = Object.fromEntries(names.map((name) => [name, this.#exports[name]]));
    this.#exposed.add(module, functions, options);
  }

  /** Passes on that a request for a connection has come to nothing. */
  connectFailed(name: string, request: number, failure: Failure): void {
    // A connection that came and went may have left records in the rings, which must be read first.
    this.#hub.catchUp();
    this.#scheduler.peers.connectFailed(name, request, failure);
  }

  /** Passes on that a connection worker has died. */
  connectionWorkerLost(isolate: number, why: string): void {
    this.#hub.detach(isolate);
    this.#scheduler.peers.connectionsLost(isolate, why);
  }

  /** Passes on that another group has ended. `reason` is an encoded term. */
  groupLost(isolate: number, reason: Uint8Array): void {
    this.#hub.detach(isolate);
    this.#scheduler.peers.siblingLost(isolate, decode(reason));
  }

  /** Ends the worker if it has outgrown its `maxHeap`. */
  checkHeap(): void {
    this.#checkHeap();
  }

  /** Gives its figures, for metrics. */
  measure(): IsolateReading {
    return readIsolate(this.#scheduler);
  }

  /** Does nothing, which a worker that is stuck cannot. */
  ping(): void {}

  /** Ends every process, and resolves once all that they sent is in the rings. */
  async stop(): Promise<void> {
    // Half of the shutdown time is for global names, and the other half for `flushed`.
    await atMost(SHUTDOWN_TIME / 2, this.#scheduler.globals.settled());
    this.#scheduler.stop(ATOMS.shutdown);
    await this.#scheduler.peers.flushed();
  }
}

serveIfWorker<SchedulerHost>(GROUP_WORKER, (hub, host) => new GroupAgent(hub, host));
