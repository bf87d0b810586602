// What all the nodes of a program share: the main isolate's hub and the pool of connection workers.

import { backoff } from "../../base/backoff.ts";
import { clock } from "../../base/clock.ts";
import { messageOf } from "../../base/values.ts";
import type { HandshakePolicy, Proved } from "../../connection/connector.ts";
import { openSignalPipe } from "../../platform/deno/free_descriptors.ts";
import type { Logger } from "../../process/types.ts";
import type { Failure } from "../../protocol/errors.ts";
import type { Status } from "../../protocol/handshake.ts";
import { Doorbell } from "../../ring/doorbell.ts";
import { Hub, type HubAddress, join, MAIN } from "../../ring/hub.ts";
import { nearby, type Remote } from "./bridge.ts";
import { CONNECTION_WORKER, ConnectionAgent } from "./connection_worker.ts";
import { checkReadable, START_BACKOFF, WorkerHandle } from "./worker.ts";

/** An isolate that runs connections. */
export interface ConnectionIsolate {
  readonly address: HubAddress;
  readonly api: Remote<ConnectionAgent>;
  /** How many connections it has. */
  load: number;
}

/** A node, as the host sees it. */
export interface HostClient {
  /** A connection worker has died, and its last records have been read. */
  connectionWorkerLost(isolate: ConnectionIsolate, why: string, error?: unknown): void;
}

/** The host. It starts with the first node and ends with the last. */
export class Host implements HandshakePolicy {
  static #current: Host | undefined;

  readonly hub: Hub = new Hub({ isolate: MAIN, doorbell: new Doorbell().memory });
  /** The net kernel that decides about each connection, by its id. */
  readonly policies: Map<number, HandshakePolicy> = new Map();
  /** The main isolate, for connections that run inline. */
  readonly inline: ConnectionIsolate;
  readonly #clients = new Set<HostClient>();
  readonly #pool = new Map<ConnectionIsolate, WorkerHandle<ConnectionAgent>>();
  // Connections need little of a core each, and the other half is for processes.
  readonly #poolSize = Math.min(Math.ceil(navigator.hardwareConcurrency / 2), 8);
  // A node that only dials has no socket that would keep the program alive.
  readonly #keepAlive = setInterval(() => {}, 2 ** 30);
  #lastId = 0;
  #failedStarts = 0;
  #nextStart = 0;

  private constructor() {
    openSignalPipe();
    const agent = new ConnectionAgent(this.hub, nearby<HandshakePolicy>(this));
    this.inline = { address: this.hub, api: nearby(agent), load: 0 };
  }

  /** The host of this program, which now serves one more node. */
  static enter(client: HostClient): Host {
    const host = Host.#current ??= new Host();
    host.#clients.add(client);
    return host;
  }

  /** Lets a node go. After the last, nothing is left to keep the program alive. */
  async leave(client: HostClient): Promise<void> {
    this.#clients.delete(client);
    if (this.#clients.size > 0) return;
    Host.#current = undefined;
    clearInterval(this.#keepAlive);
    const workers = [...this.#pool.values()];
    this.#pool.clear();
    for (const { address } of workers) this.hub.detach(address.isolate);
    await Promise.all(workers.map((worker) => worker.terminate()));
  }

  /** The connection workers that run. */
  get workers(): ConnectionIsolate[] {
    return [...this.#pool.keys()];
  }

  /** A number for a node, a connection or an epoch, greater than any before. */
  nextId(): number {
    return ++this.#lastId;
  }

  /**
   * The worker with the fewest connections. The pool grows while every worker has some. If it cannot,
   * the workers that it has must do, or else the main isolate.
   */
  pooled(logger: Logger): ConnectionIsolate {
    const [least = this.inline] = [...this.#pool.keys()].sort((a, b) => a.load - b.load);
    const isEnough = this.#pool.size >= (least.load === 0 ? 1 : this.#poolSize);
    if (isEnough || clock.now() < this.#nextStart) return least;
    try {
      const added = this.#grow();
      this.#failedStarts = 0;
      return added;
    } catch (error) {
      this.#nextStart = clock.now() + backoff(START_BACKOFF, this.#failedStarts++);
      logger.error(`Cannot start a worker for connections: ${messageOf(error)}`, {
        kind: "worker",
        error,
      });
      return least;
    }
  }

  /** Resolves once the pool has a worker that runs, and rejects if none can start. */
  async warmUp(): Promise<void> {
    const [isolate = this.#grow()] = this.#pool.keys();
    const worker = this.#pool.get(isolate)!;
    await worker.until(worker.api.ping());
  }

  #grow(): ConnectionIsolate {
    checkReadable(CONNECTION_WORKER, `for connections (or pass connections: "inline")`);
    const worker = new WorkerHandle<ConnectionAgent>(CONNECTION_WORKER, this);
    const isolate = { address: worker.address, api: worker.api, load: 0 };
    const [here, there] = join(this.hub, worker.address);
    this.hub.attach(here);
    worker.api.attach(there);
    this.#pool.set(isolate, worker);
    worker.ended.then((error) => {
      if (!this.#pool.delete(isolate)) return;
      this.hub.detach(isolate.address.isolate);
      const why = `its worker died${error ? ` (${error.message})` : ""}`;
      for (const client of this.#clients) {
        client.connectionWorkerLost(isolate, why, worker.thrown ?? error);
      }
    });
    return isolate;
  }

  async claim(id: number, name: string): Promise<Status> {
    return await this.policies.get(id)?.claim(id, name) ?? "not_allowed";
  }

  async wants(id: number): Promise<boolean> {
    return await this.policies.get(id)?.wants(id) ?? false;
  }

  async commit(id: number, peer: Proved): Promise<number | string> {
    return await this.policies.get(id)?.commit(id, peer) ?? 0;
  }

  closed(id: number, failure: Failure | undefined): void {
    this.policies.get(id)?.closed(id, failure);
  }
}
