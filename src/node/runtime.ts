// The isolates of one node, and the wiring between them. Every group is joined by rings to the main
// isolate, to the node's other groups, and to each connection worker that the node uses.

import type { ConnectorConfig } from "../connection/connector.ts";
import { allocateCells } from "../connection/direct/cells.ts";
import { Directory } from "../connection/directory.ts";
import { ATOMS } from "../process/atoms.ts";
import type { SchedulerHost } from "../process/config.ts";
import { ErlangError } from "../process/errors.ts";
import { unpack } from "../process/log/portable.ts";
import { CompressionSettings } from "../process/peer/compression.ts";
import type { ExposedModules } from "../process/rpc/exposed.ts";
import type { Scheduler } from "../process/scheduler.ts";
import { startScheduler } from "../process/start_scheduler.ts";
import type { LogFields, Logger } from "../process/types.ts";
import { ConnectionError, type Failure } from "../protocol/errors.ts";
import { Flag, OFFERED } from "../protocol/flags.ts";
import type { Identity } from "../protocol/handshake.ts";
import { join, MAIN } from "../ring/hub.ts";
import { encode, type Term } from "../term/mod.ts";
import { LogForwarder } from "./log_forwarder.ts";
import { NetKernel, type NetKernelOwner } from "./net_kernel/net_kernel.ts";
import type { Settings } from "./options/settings.ts";
import { nearby } from "./workers/bridge.ts";
import { GROUP_WORKER, type GroupAgent } from "./workers/group_worker.ts";
import { heapLimit } from "./workers/heap.ts";
import { type ConnectionIsolate, Host, type HostClient } from "./workers/host.ts";
import { WorkerHandle } from "./workers/worker.ts";

const HEAP_CHECK_PERIOD = 1000;

/** The worker of a group. */
export type GroupWorker = WorkerHandle<GroupAgent>;

/** What runs a node. */
export class Runtime implements HostClient, NetKernelOwner {
  readonly host: Host = Host.enter(this);
  readonly id: number = this.host.nextId();
  /** Only its host, until a dynamic name has been given. */
  name: string;
  readonly logger: Logger;
  /** What sends the log to a BEAM, with the option `logTo`. */
  readonly forwarder: LogForwarder | undefined;
  readonly netKernel: NetKernel;
  /** The main isolate's scheduler, from `begin` on. */
  scheduler!: Scheduler;
  exposed!: ExposedModules;
  readonly settings: Settings;
  readonly #connectionIsolates = new Set<ConnectionIsolate>();
  readonly #directory = new Directory().memory;
  readonly #cells = allocateCells();
  #naming: PromiseWithResolvers<void> | undefined;
  readonly #groups = new Map<number, GroupWorker>();

  constructor(settings: Settings) {
    const { logTo, logger } = settings;
    this.forwarder = logTo === undefined ? undefined : new LogForwarder(logTo, logger);
    this.logger = this.forwarder?.logger ?? logger;
    this.settings = { ...settings, logger: this.logger };
    this.name = settings.name;
    this.netKernel = new NetKernel(this);
  }

  /** Makes the main scheduler, once EPMD has given the node its creation. */
  begin(creation: number): void {
    const { limits, trace, debugFolder } = this.settings;
    const tracesSignals = trace === "signals";
    const { id: node, name } = this;
    const memory = {
      directory: this.#directory,
      cells: this.#cells,
      compression: CompressionSettings.allocate(),
    };
    const config = { node, name, creation, limits, tracesSignals, debugFolder, ...memory };
    const host = nearby(this.#hostFor(() => MAIN));
    ({ scheduler: this.scheduler, exposed: this.exposed } = startScheduler(
      this.host.hub,
      config,
      host,
    ));
  }

  /** Makes the main scheduler under the name that a peer gives, and stays connected to that peer. */
  beginNamedBy(peer: string): Promise<void> {
    this.#naming = Promise.withResolvers();
    this.netKernel.connect(MAIN, peer, 0, 0);
    return this.#naming.promise;
  }

  named({ name, creation }: Identity): void {
    this.name = name;
    this.begin(creation);
    this.#naming!.resolve();
  }

  #hostFor(scheduler: () => number, group?: string): SchedulerHost {
    return {
      connect: (name, request, ended) => this.netKernel.connect(scheduler(), name, request, ended),
      endFloodedGroup: (id) => {
        const why = "more than limits.queuedBytes waits for it, and it takes nothing";
        this.#groups.get(id)?.fail(new ErlangError(ATOMS.system_limit, why));
      },
      log: (level, message, given) => {
        const fields = typeof given === "string" ? { group, ...unpack(given) as LogFields } : given;
        this.logger[level]?.(message, fields);
      },
    };
  }

  connectionIsolate(): ConnectionIsolate {
    const chosen = this.settings.inline ? this.host.inline : this.host.pooled(this.logger);
    if (this.#connectionIsolates.has(chosen)) return chosen;
    this.#connectionIsolates.add(chosen);
    chosen.api.addNode(this.#connectorConfig());
    for (const group of this.#groups.values()) this.#introduce(group, chosen);
    return chosen;
  }

  #connectorConfig(): ConnectorConfig {
    const { cookie, cookies, tls, hidden, epmd, tickTime, limits } = this.settings;
    const { id: node, name, scheduler } = this;
    const role = !scheduler ? Flag.NAME_ME : hidden ? 0n : Flag.PUBLISHED;
    const self = { name, creation: scheduler?.creation ?? 0, flags: OFFERED | role };
    const epmdPort = epmd ? epmd.port : undefined;
    const directory = this.#directory;
    return {
      node,
      self,
      cookie,
      cookies,
      tls,
      epmdPort,
      tickTime,
      limits,
      directory,
      cells: this.#cells,
    };
  }

  #introduce(group: GroupWorker, to: ConnectionIsolate): void {
    if (to !== this.host.inline) link(group, to);
    to.api.addGroup(this.id, group.address.isolate);
  }

  connectFailed(scheduler: number, name: string, request: number, failure: Failure): void {
    if (!this.scheduler) {
      return this.#naming!.reject(new ConnectionError(failure.code, failure.message));
    }
    if (scheduler !== MAIN) {
      return void this.#groups.get(scheduler)?.api.connectFailed(name, request, failure);
    }
    // A connection that came and went may have left records in the rings, which must be read first.
    this.host.hub.catchUp();
    this.scheduler.peers.connectFailed(name, request, failure);
  }

  connectionWorkerLost(lost: ConnectionIsolate, why: string, error?: unknown): void {
    if (!this.#connectionIsolates.delete(lost)) return;
    const { isolate } = lost.address;
    this.logger.error(`A connection of ${this.name} ended because ${why}`, {
      kind: "worker",
      ...error !== undefined && { error },
    });
    this.scheduler?.peers.connectionsLost(isolate, why);
    for (const group of this.#groups.values()) group.api.connectionWorkerLost(isolate, why);
    this.netKernel.connectionWorkerLost(lost, why);
  }

  /** Starts the worker of a group, and joins it to the others. `module` is the user's. */
  addGroup(url: string, maxHeap: number | undefined, module: string): GroupWorker {
    const host = this.#hostFor(() => group.address.isolate, url);
    const heap = heapLimit(maxHeap);
    const group: GroupWorker = new WorkerHandle(GROUP_WORKER, host, heap, module);
    this.scheduler.directory.addGroup(group.address.isolate);
    group.api.init(this.scheduler.config, heap);
    keepCheckingHeap(group);
    const [here, there] = join(this.host.hub, group.address);
    this.host.hub.attach(here);
    group.api.attach(there);
    for (const other of this.#groups.values()) link(group, other);
    for (const each of this.#connectionIsolates) this.#introduce(group, each);
    this.#groups.set(group.address.isolate, group);
    return group;
  }

  /** Ends the processes of a worker that has ended, for everyone else. False if that was done. */
  removeGroup(group: GroupWorker, reason: Term): boolean {
    const { isolate } = group.address;
    if (!this.#groups.delete(isolate)) return false;
    this.scheduler.directory.removeGroup(isolate);
    this.host.hub.detach(isolate);
    // A copy of its own, since posting a view would post all of its buffer.
    const encoded = encode(reason).slice();
    for (const other of this.#groups.values()) other.api.groupLost(isolate, encoded);
    for (const each of this.#connectionIsolates) each.api.removeGroup(this.id, isolate, encoded);
    this.scheduler.peers.siblingLost(isolate, reason);
    return true;
  }

  /** Closes the connections and leaves the host. */
  async close(): Promise<void> {
    await this.netKernel.close();
    for (const each of this.#connectionIsolates) each.api.removeNode(this.id);
    this.scheduler?.dispose();
    await this.host.leave(this);
  }
}

// The worker has a timer for this, but the code that V8 drops at the cap may be what runs its timers.
function keepCheckingHeap(group: GroupWorker): void {
  let answered = true;
  const timer = setInterval(() => {
    if (!answered) return;
    answered = false;
    group.api.checkHeap().then(() => answered = true, group.fail);
  }, HEAP_CHECK_PERIOD);
  timer.unref();
  group.ended.then(() => clearInterval(timer));
}

function link(one: GroupWorker, other: GroupWorker | ConnectionIsolate): void {
  const [first, second] = join(one.address, other.address);
  one.api.attach(first);
  other.api.attach(second);
}
