// An EPMD that runs inside this program, for machines that have none. Real nodes use it as they
// would the real one.

import { setDeadline } from "../base/deadline.ts";
import { codeOf } from "../base/values.ts";
import { isLoopback } from "../net/addresses.ts";
import { outOfDescriptors, PendingSockets } from "../net/pending_sockets.ts";
import { writeAll } from "../net/streams.ts";
import { isNotCapable } from "../platform/permissions.ts";
import {
  closeQuietly,
  listenTcp,
  type TcpConnection,
  type TcpHandlers,
  type TcpListener,
} from "../platform/tcp.ts";
import { type Client, MAX_REQUEST_SIZE, Registry } from "./registry.ts";
import { readUpTo, uintAt, untilEnd } from "./wire.ts";

const DEFAULT_IDLE_TIMEOUT = 10_000;
/** A client that is never idle for long is still closed after this many idle timeouts. */
const MOST_IDLE_TIMEOUTS = 10;
const MAX_WAITING = 512;

/** Options of {@linkcode startEpmdServer}. */
export interface EpmdServerOptions {
  /** 0 picks a free port. */
  port: number;
  /** The IP addresses to listen on. `::` and `::1` are left out on a machine without IPv6. */
  hostnames: string[];
  /** As `epmd -relaxed_command_check`: obey STOP, and KILL even while nodes are registered. */
  relaxed?: boolean;
  /** How long a connection that holds no name may stay silent. 10000 by default. */
  idleTimeout?: number;
}

/** A running EPMD. */
export interface EpmdServer extends AsyncDisposable {
  readonly port: number;
  /** Resolves when it has stopped, by `close` or by a KILL request. */
  readonly closed: Promise<void>;
  /** Moves to other addresses and keeps its registrations. If that fails, it stops. */
  listenOn(hostnames: string[]): Promise<void>;
  /** Drops every registration, and resolves once the port is free. Safe to call twice. */
  close(): Promise<void>;
}

/** Starts an EPMD. When the port is taken, it rejects with the code `EADDRINUSE`. */
export async function startEpmdServer(options: EpmdServerOptions): Promise<EpmdServer> {
  const server = new Server(options);
  await server.listenOn(options.hostnames);
  return server;
}

class Server implements EpmdServer {
  port: number;
  #ended = Promise.withResolvers<void>();
  readonly closed = this.#ended.promise;
  #registry: Registry | undefined;
  #relaxed: boolean;
  #idleTimeout: number;
  #listeners = [] as TcpListener[];
  #sessions = new Map<Client, Promise<void>>();
  /** The clients that hold no name. */
  #waiting = new PendingSockets<Client>(MAX_WAITING, (client) => client.close());
  #nextId = 0;
  #moving: Promise<unknown> = Promise.resolve();
  #closing = false;

  constructor(options: EpmdServerOptions) {
    this.port = options.port;
    this.#relaxed = options.relaxed ?? false;
    this.#idleTimeout = options.idleTimeout ?? DEFAULT_IDLE_TIMEOUT;
  }

  async listenOn(hostnames: string[]): Promise<void> {
    const moved = this.#moving.then(async () => {
      // A wildcard address and a specific one cannot share a port, so the old ones go first.
      await this.#stopListening();
      if (this.#closing) return;
      const accepted = (conn: TcpConnection): void => this.#admit(conn);
      this.#listeners = await listenAll(hostnames, this.port, { accepted, failed });
      this.port = this.#listeners[0].addr.port;
    });
    this.#moving = moved.catch(() => {});
    try {
      await moved;
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  close(): Promise<void> {
    if (!this.#closing) {
      this.#closing = true;
      this.#ended.resolve(this.#shutDown());
    }
    return this.closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #shutDown(): Promise<void> {
    // The port is free before any node learns that EPMD has gone, so that one can take it over.
    await this.#moving;
    await this.#stopListening();
    for (const client of this.#sessions.keys()) client.close();
    await Promise.all(this.#sessions.values());
  }

  async #stopListening(): Promise<void> {
    await Promise.all(this.#listeners.splice(0).map((listener) => listener.close()));
  }

  #admit(conn: TcpConnection): void {
    const peer = conn.remoteAddr.hostname;
    const client: Client = {
      local: isLoopback(peer) || peer === conn.localAddr.hostname,
      id: this.#nextId++,
      close: () => closeQuietly(conn),
    };
    this.#waiting.enter(client, peer);
    this.#sessions.set(client, this.#serve(conn, client));
  }

  async #serve(conn: TcpConnection, client: Client): Promise<void> {
    const registry = this.#registry ??= new Registry(conn.localAddr.port, this.#relaxed);
    const timeout = this.#idleTimeout;
    const overall = setDeadline({ timeout: timeout * MOST_IDLE_TIMEOUTS }, client.close);
    let idle = setDeadline({ timeout }, client.close);
    const progress = (): void => {
      idle[Symbol.dispose]();
      idle = setDeadline({ timeout }, client.close);
    };
    const stopTiming = (): void => [idle, overall].forEach((limit) => limit[Symbol.dispose]());
    try {
      const request = await readRequest(conn, progress);
      if (!request) return;
      const { reply, next } = registry.answer(request, client);
      await writeAll(conn, reply);
      if (next === "kill") this.close();
      if (next === "hold") {
        stopTiming();
        this.#waiting.leave(client);
        await untilEnd(conn);
      }
    } catch {
      // The connection broke or timed out, which concerns only that client.
    } finally {
      stopTiming();
      registry.release(client);
      this.#waiting.leave(client);
      this.#sessions.delete(client);
      client.close();
    }
  }
}

async function readRequest(
  conn: TcpConnection,
  progress: () => void,
): Promise<Uint8Array | undefined> {
  const head = await readUpTo(conn, 2, progress);
  const size = uintAt(head, 0, 2);
  if (head.length < 2 || size > MAX_REQUEST_SIZE) return undefined;
  const request = await readUpTo(conn, size, progress);
  return request.length === size ? request : undefined;
}

// Running out of descriptors, or a client that left while it was queued, passes.
function failed(error: unknown): void {
  if (codeOf(error) === "EMFILE" || codeOf(error) === "ENFILE") outOfDescriptors();
}

/** Listens on all of the addresses or on none. */
async function listenAll(
  hostnames: string[],
  port: number,
  handlers: TcpHandlers,
): Promise<TcpListener[]> {
  if (hostnames.length === 0) throw new TypeError("Cannot start EPMD: hostnames is empty");
  const listeners: TcpListener[] = [];
  let skipped: unknown;
  // On most systems "::" takes IPv4 too. It goes first, and "0.0.0.0" is then already served.
  const ordered = new Set(hostnames.includes("::") ? ["::", ...hostnames] : hostnames);
  for (const hostname of ordered) {
    try {
      listeners.push(
        await listenTcp({ hostname, port: listeners[0]?.addr.port ?? port }, handlers),
      );
    } catch (error) {
      const ipv6 = hostname === "::" || hostname === "::1";
      const taken = codeOf(error) === "EADDRINUSE";
      if (taken && listeners[0]?.addr.hostname === "::") continue;
      if (ipv6 && !taken && !isNotCapable(error)) {
        skipped = error;
        continue;
      }
      await Promise.all(listeners.map((listener) => listener.close()));
      throw error;
    }
  }
  if (listeners.length === 0) throw skipped;
  return listeners;
}
