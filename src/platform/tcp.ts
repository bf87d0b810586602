// TCP sockets that are read on demand. On Deno they are its own, because a server of its `node:net`
// stops accepting for good, without a word, when descriptors run out.

import { once } from "node:events";
import { type AddressInfo, connect as nodeConnect, createServer, type Socket } from "node:net";
import { IS_DENO } from "./runtime.ts";

/** One end of a connection. */
export interface TcpAddress {
  readonly hostname: string;
  readonly port: number;
}

/** A TCP connection. Its errors have the system's `code`. */
export interface TcpConnection {
  readonly localAddr: TcpAddress;
  readonly remoteAddr: TcpAddress;
  /** Reads what fits, and gives its size, or null at the end. One read runs at a time. */
  read(into: Uint8Array): Promise<number | null>;
  /** Writes the start of `bytes`, and gives its size. */
  write(bytes: Uint8Array): Promise<number>;
  setNoDelay(on: boolean): void;
  /** Ends what this side sends. */
  closeWrite(): Promise<void>;
  /** Ends it at once, and fails a read under way. Use `closeQuietly` if it may be closed already. */
  close(): void;
}

/** A listening socket. */
export interface TcpListener {
  readonly addr: TcpAddress;
  /** Stops listening, and resolves once the port is free. */
  close(): Promise<void>;
}

/** What a listener tells. */
export interface TcpHandlers {
  accepted(connection: TcpConnection): void;
  /** An accept has failed. The listener goes on. */
  failed(error: unknown): void;
}

const ACCEPT_PAUSE = 50;

/** Opens a connection. `signal` gives the attempt up. */
export async function connectTcp(to: TcpAddress, signal: AbortSignal): Promise<TcpConnection> {
  const { hostname, port } = to;
  if (IS_DENO) return await Deno.connect({ hostname, port, signal });
  const socket = nodeConnect({ host: hostname, port, allowHalfOpen: true }).on("error", () => {});
  try {
    await once(socket, "connect", { signal });
    return connectionOf(socket);
  } catch (error) {
    socket.destroy();
    throw signal.aborted ? signal.reason : error;
  }
}

/** Listens on an IP address. */
export async function listenTcp(on: TcpAddress, handlers: TcpHandlers): Promise<TcpListener> {
  if (IS_DENO) return listenOnDeno(on, handlers);
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    socket.on("error", () => {});
    // A client that has reset the connection already has no address.
    if (socket.remoteAddress === undefined) socket.destroy();
    else handlers.accepted(connectionOf(socket));
  });
  await once(server.listen({ host: on.hostname, port: on.port }), "listening");
  server.on("error", handlers.failed);
  const { address, port } = server.address() as AddressInfo;
  // The callback of `close` would wait for the connections too.
  return { addr: { hostname: address, port }, close: async () => void await server.close() };
}

/** Closes a socket that may be closed already. */
export function closeQuietly(socket: { close(): void }): void {
  try {
    socket.close();
  } catch (error) {
    if (!(IS_DENO && error instanceof Deno.errors.BadResource)) throw error;
  }
}

function listenOnDeno({ hostname, port }: TcpAddress, handlers: TcpHandlers): TcpListener {
  const listener = Deno.listen({ hostname, port });
  const accepting = (async () => {
    for (;;) {
      try {
        handlers.accepted(await listener.accept());
      } catch (error) {
        if (error instanceof Deno.errors.BadResource) return;
        handlers.failed(error);
        await new Promise((resolve) => setTimeout(resolve, ACCEPT_PAUSE));
      }
    }
  })();
  return { addr: listener.addr, close: () => (listener.close(), accepting) };
}

function connectionOf(socket: Socket): TcpConnection {
  let held = new Uint8Array();
  let wake: (() => void) | undefined;
  for (const event of ["readable", "end", "close"]) socket.on(event, () => wake?.());
  return {
    localAddr: { hostname: socket.localAddress!, port: socket.localPort! },
    remoteAddr: { hostname: socket.remoteAddress!, port: socket.remotePort! },
    async read(into): Promise<number | null> {
      while (held.length === 0) {
        if (socket.readableEnded) return null;
        if (socket.destroyed) throw socket.errored ?? new Error("the socket was closed");
        held = socket.read() ?? held;
        if (held.length === 0) await new Promise<void>((resolve) => wake = resolve);
      }
      const part = held.subarray(0, into.length);
      into.set(part);
      held = held.subarray(part.length);
      return part.length;
    },
    write: (bytes) =>
      new Promise((resolve, reject) => {
        socket.write(bytes, (error) => error ? reject(error) : resolve(bytes.length));
      }),
    setNoDelay: (on) => void socket.setNoDelay(on),
    closeWrite: () => new Promise((resolve) => void socket.end(() => resolve())),
    close: () => void socket.destroy(),
  };
}
