// The host's agent in an isolate that runs connections: a worker of the pool, or the main isolate.

import type { Socket } from "node:net";
import { type Arbiter, Connector, type ConnectorConfig } from "../dist/connector.ts";
import type { Route } from "../dist/dial.ts";
import { PumpedStream } from "../dist/pump.ts";
import { SocketStream } from "../dist/socket_stream.ts";
import type { ChannelMemory } from "../ring/channel.ts";
import { type Hub, MAIN } from "../ring/hub.ts";
import { decode } from "../term/mod.ts";
import { serveIfWorker } from "./worker.ts";

/** This module, as a worker loads it. Naming it so keeps it in the module graph when packaged. */
export const CONNECTION_WORKER: string = import.meta.url;

/** Runs connections for any number of nodes. `node` and `id` are numbers that the host gives. */
export class ConnectionAgent {
  readonly #hub: Hub;
  readonly #arbiter: Arbiter;
  readonly #connectors = new Map<number, Connector>();

  constructor(hub: Hub, arbiter: Arbiter) {
    this.#hub = hub;
    this.#arbiter = arbiter;
  }

  /** Joins the rings to another isolate. */
  attach(memory: ChannelMemory): void {
    this.#hub.attach(memory);
  }

  /** Gets ready for a node's connections. */
  addNode(config: ConnectorConfig): void {
    this.#connectors.set(config.node, new Connector(this.#hub, config, this.#arbiter));
  }

  /** Forgets a node whose connections have ended. */
  removeNode(node: number): void {
    this.#connectors.get(node)?.dispose();
    this.#connectors.delete(node);
  }

  /** Tells a node's connections of a new group. */
  addGroup(node: number, isolate: number): void {
    this.#connectors.get(node)?.addScheduler(isolate);
  }

  /** Settles what a group that has ended owes. `reason` is an encoded term. */
  removeGroup(node: number, isolate: number, reason: Uint8Array): void {
    this.#hub.detach(isolate);
    this.#connectors.get(node)?.removeScheduler(isolate, decode(reason));
  }

  /** Connects to a peer. */
  dial(node: number, id: number, name: string, route: Route): void {
    this.#connectors.get(node)!.dial(id, name, route);
  }

  /**
   * Answers a peer, given the descriptor of its socket, or the socket itself in the main isolate.
   * With neither, the host pumps its bytes.
   */
  accept(node: number, id: number, socket: number | Socket | undefined): void {
    this.#connectors.get(node)!.accept(id, (sink) => {
      if (typeof socket === "number") return SocketStream.adopt(socket, sink);
      return socket ? SocketStream.wrap(socket, sink) : new PumpedStream(this.#hub, MAIN, id, sink);
    });
  }

  /** Ends a connection at once. */
  abort(node: number, id: number, why: string): void {
    this.#connectors.get(node)?.abort(id, why);
  }

  /** Ends a connection after writing what was sent on it. */
  close(node: number, id: number): void {
    this.#connectors.get(node)?.close(id);
  }
}

serveIfWorker<Arbiter>(CONNECTION_WORKER, (hub, host) => new ConnectionAgent(hub, host));
