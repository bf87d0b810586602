// A transport that a running node has beside its own way of connecting.

import type { Duplex } from "node:stream";
import { checkOption, checkOptions } from "../../base/check.ts";
import type { TlsOptions } from "../../connection/tls/tls.ts";
import { ConnectionError } from "../../protocol/errors.ts";
import { parseNodeName } from "../../protocol/node_name.ts";
import { checkTransport, type Settings, tlsOf } from "../options/settings.ts";
import { type Listener, listenOnTransport } from "./listener.ts";
import type { Transport, TransportConnection, TransportOptions } from "./transport.ts";

/** A user's transport with its checked options. Once stopped, it makes no more connections. */
export class AddedTransport {
  /** The names that are dialled over it. */
  readonly nodes: ReadonlySet<string>;
  readonly tls: TlsOptions | undefined;
  readonly #transport: Transport;
  readonly #settings: Settings;
  #listener: Listener | undefined;
  #stopped = false;

  constructor(settings: Settings, transport: Transport, options: TransportOptions) {
    checkTransport(transport);
    checkOptions("addTransport", options, ["nodes", "tls"]);
    const { nodes = [], tls = settings.tls ?? false } = options;
    const valid = Array.isArray(nodes) && nodes.every((name) => typeof name === "string");
    checkOption(valid, "nodes", "an array of node names", nodes);
    for (const name of nodes) parseNodeName(name);
    this.nodes = new Set(nodes);
    this.tls = tls === false ? undefined : tlsOf(tls, transport.listen !== undefined);
    this.#transport = transport;
    this.#settings = settings;
  }

  /** Listens for the node `name`, if the transport can. */
  async listen(name: string, accept: (socket: Duplex) => void): Promise<void> {
    if (!this.#transport.listen) return;
    const listener = await this.#transport.listen(name);
    const take = (socket: Duplex): unknown => this.#stopped ? socket.destroy() : accept(socket);
    this.#listener = listenOnTransport(listener, take, this.#settings.logger);
    if (this.#stopped) this.#listener.close();
  }

  /** Opens a connection to one of its nodes. */
  connect(name: string, options: { signal: AbortSignal }): Promise<TransportConnection> {
    if (this.#stopped) throw new ConnectionError("closed", "its transport is closing");
    return this.#transport.connect(name, options);
  }

  /** Stops dialling and listening. */
  stop(): void {
    if (this.#stopped) return;
    this.#stopped = true;
    this.#listener?.close();
  }
}
