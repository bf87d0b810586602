// The host's agent in an isolate that runs connections: a worker of the pool, or the main isolate.

import { ownModule } from "../../base/own_modules.ts";
import {
  type ConnectionOverrides,
  Connector,
  type ConnectorConfig,
  type HandshakePolicy,
} from "../../connection/connector.ts";
import { dial } from "../../connection/dial.ts";
import { type Open, openSocket } from "../../connection/socket/open.ts";
import { PumpedStream } from "../../connection/socket/pump.ts";
import { SocketStream } from "../../connection/socket/socket_stream.ts";
import { adoptDescriptor, type HandedDescriptor, take } from "../../net/descriptor.ts";
import { type IsolateReading, readIsolate } from "../../process/meters/isolate.ts";
import { hostOf } from "../../protocol/node_name.ts";
import type { ChannelMemory } from "../../ring/channel.ts";
import { type Hub, MAIN } from "../../ring/hub.ts";
import { decode } from "../../term/mod.ts";
import type { DialTarget } from "../net_kernel/find_route.ts";
import { serveIfWorker } from "./worker.ts";

/** This module, as a worker loads it. */
export const CONNECTION_WORKER: string = ownModule(
  "beamlet:connections",
  import.meta.url,
  () => import("./connection_worker.ts"),
);

/** Where a connection's bytes come from. A socket that the host holds already has its TLS. */
export type Source = DialTarget | HandedDescriptor | { pumped: true };

/** Runs connections for any number of nodes. `node` and `id` are numbers that the host gives. */
export class ConnectionAgent {
  readonly #hub: Hub;
  readonly #policy: HandshakePolicy;
  readonly #connectors = new Map<number, Connector>();

  constructor(hub: Hub, policy: HandshakePolicy) {
    this.#hub = hub;
    this.#policy = policy;
  }

  /** Does nothing: its answer shows that the worker runs. */
  ping(): void {}

  /** Gives its isolate's figures, for metrics. */
  measure(): IsolateReading {
    return readIsolate();
  }

  /** Joins the rings to another isolate. */
  attach(memory: ChannelMemory): void {
    this.#hub.attach(memory);
  }

  /** Gets ready for a node's connections. */
  addNode(config: ConnectorConfig): void {
    this.#connectors.set(config.node, new Connector(this.#hub, config, this.#policy));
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

  /** Starts a connection: to the node `name`, or without one from a peer that has called. */
  open(
    node: number,
    id: number,
    name: string | undefined,
    source: Source,
    overrides?: ConnectionOverrides,
  ): void {
    const connector = this.#connectors.get(node)!;
    const { tls, epmdPort, self } = connector.config;
    let open: Open;
    if ("route" in source) {
      const route = { ...source.route, epmdPort, ownHost: hostOf(self.name) };
      open = openSocket((onread, signal) => dial(name!, route, onread, signal), tls, hostOf(name!));
    } else if ("descriptor" in source) {
      if (!take(source)) return;
      open = openSocket((onread) => adoptDescriptor(source.descriptor, onread), tls);
    } else if ("socket" in source) {
      open = (sink) => ({ stream: SocketStream.wrap(source.socket, sink) });
    } else open = (sink) => ({ stream: new PumpedStream(this.#hub, MAIN, id, sink) });
    if (name === undefined) connector.accept(id, open, overrides);
    else connector.dial(id, name, open, overrides);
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

serveIfWorker<HandshakePolicy>(CONNECTION_WORKER, (hub, host) => new ConnectionAgent(hub, host));
