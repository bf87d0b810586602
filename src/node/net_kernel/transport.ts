// A transport of the user's, in place of TCP and EPMD or beside them. It lives in the main isolate,
// which pumps its bytes to and from the connection.

import { Duplex } from "node:stream";
import { messageOf } from "../../base/values.ts";
import type { TlsOptions } from "../../connection/tls/tls.ts";
import type { Logger } from "../../process/types.ts";
import { ConnectionError } from "../../protocol/errors.ts";
import { runCallback } from "../options/callbacks.ts";

/** A reliable byte stream in both directions. A `Deno.Conn` is one. */
export interface TransportConnection {
  /** What the peer sends. */
  readonly readable: ReadableStream<Uint8Array>;
  /** What goes to the peer. */
  readonly writable: WritableStream<Uint8Array>;
}

/** The connections that come to a node. A `Deno.Listener` is one. */
export interface TransportListener extends AsyncIterable<TransportConnection> {
  /** Stops listening, which ends the iteration. */
  close(): void;
}

/** How a node reaches others, and is reached, without TCP and EPMD. */
export interface Transport {
  /** Opens a connection to the node with this full name. A `ConnectionError` keeps its code. */
  connect(node: string, options: { signal: AbortSignal }): Promise<TransportConnection>;
  /** Listens for the node with this full name. Without it, the node only dials. */
  listen?(node: string): TransportListener | Promise<TransportListener>;
}

/** Options of `addTransport`. */
export interface TransportOptions {
  /** The full names of the nodes that are dialled over it, and in no other way. */
  nodes?: readonly string[];
  /** The TLS of its connections, or false for none. By default it is the node's. */
  tls?: TlsOptions | false;
}

/** A transport's connection as the kind of stream that sockets and TLS are. */
export function duplexOf({ readable, writable }: TransportConnection, logger: Logger): Duplex {
  const asUser = <T>(callback: () => T): T => runCallback(logger, "a transport", callback);
  const reader = asUser(() => readable.getReader());
  const writer = asUser(() => writable.getWriter());
  const lost = (error: unknown): Error => new ConnectionError("closed", messageOf(error));
  const duplex: Duplex = new Duplex({
    allowHalfOpen: false,
    read(): void {
      asUser(() => reader.read()).then(
        ({ value }) => value?.length === 0 ? duplex._read(0) : duplex.push(value ?? null),
        (error) => duplex.destroy(lost(error)),
      );
    },
    // A copy, since a web stream may keep a chunk after it has said that it is written.
    write(bytes, _, done): void {
      asUser(() => writer.write(new Uint8Array(bytes))).then(
        () => done(),
        (error) => done(lost(error)),
      );
    },
    final: (done) => void asUser(() => writer.close()).then(() => done(), () => done()),
    destroy(error, done): void {
      asUser(() => reader.cancel()).catch(() => {});
      asUser(() => writer.abort()).catch(() => {});
      done(error);
    },
  });
  // Whoever takes it over listens too, but it can fail before then.
  return duplex.on("error", () => {});
}
