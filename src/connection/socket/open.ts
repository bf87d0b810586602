// From a socket to the stream that a handshake runs on, with TLS between if the node has it.

import type { OnReadOpts, Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { Sink, Stream } from "../../protocol/stream.ts";
import { certificateOf, type PeerCertificate, secure, type TlsOptions } from "../tls/tls.ts";
import { readInto, SocketStream } from "./socket_stream.ts";

/** What is known of a peer from below the handshake. */
export interface Origin {
  address?: string;
  certificate?: PeerCertificate;
}

/** A stream that is ready for the handshake. */
type Opened = { stream: Stream; origin?: Origin };

/** Opens a stream into a sink. */
export type Open = (sink: Sink, signal: AbortSignal) => Opened | Promise<Opened>;

/** Puts TLS on a socket if there is any. `host` is the one that was dialled, if one was. */
export async function protect(
  socket: Duplex,
  tls: TlsOptions | undefined,
  host: string | undefined,
  signal: AbortSignal,
): Promise<{ socket: Duplex; origin: Origin }> {
  const address = (socket as Socket).remoteAddress;
  (socket as Partial<Socket>).setNoDelay?.(true);
  if (tls === undefined) return { socket, origin: { address } };
  const secured = await secure(socket, tls, host, signal);
  return { socket: secured, origin: { address, certificate: certificateOf(secured) } };
}

/** Opens a TCP socket of this isolate. Without TLS it reads straight into the sink's memory. */
export function openSocket(
  make: (onread: OnReadOpts | undefined, signal: AbortSignal) => Socket | Promise<Socket>,
  tls: TlsOptions | undefined,
  host?: string,
): Open {
  return async (sink, signal) => {
    const plain = await make(tls ? undefined : readInto(sink), signal);
    if (!tls) {
      return { stream: SocketStream.plain(plain, sink), origin: { address: plain.remoteAddress } };
    }
    const { socket, origin } = await protect(plain, tls, host, signal);
    return { stream: SocketStream.wrap(socket, sink), origin };
  };
}
