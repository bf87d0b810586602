// Learns the name of a node from its address. A connection belongs to a name from the start, so the
// name is read from the challenge of a handshake of its own, which ends before any digest is sent.

import { Buffer } from "node:buffer";
import type { Duplex } from "node:stream";
import { withDeadline } from "../base/deadline.ts";
import { ConnectionError, failureOf } from "../protocol/errors.ts";
import { Flag, OFFERED } from "../protocol/flags.ts";
import { Framer, withLength } from "../protocol/framer.ts";
import { type HandshakeStream, type Identity, initiate } from "../protocol/handshake.ts";
import { SETUP_TIME } from "../protocol/limits.ts";
import { parseNodeName } from "../protocol/node_name.ts";
import { dial } from "./dial.ts";
import { protect } from "./socket/open.ts";
import { SocketStream } from "./socket/socket_stream.ts";
import type { TlsOptions } from "./tls/tls.ts";

// In a challenge, the name comes after the tag, the flags, the number, the creation and its length.
const NAME_AT = 19;
const CREATION = 4;

/**
 * Asks what listens at a port, or under a name in EPMD, for its full name. Without a name of our own
 * it is asked to make one up. It rejects with a `ConnectionError`.
 */
export async function askName(
  { alive, hostname, port, epmdPort }: {
    alive?: string;
    hostname: string;
    port?: number;
    epmdPort?: number;
  },
  { host, name, tls }: { host: string; name: string | undefined; tls: TlsOptions | undefined },
  timeout: number = SETUP_TIME,
  cancel?: AbortSignal,
): Promise<string> {
  const time = Math.min(timeout, SETUP_TIME);
  const late = (): Error => new ConnectionError("timeout", `it did not answer within ${time} ms`);
  const flags = OFFERED | (name ? 0n : Flag.NAME_ME);
  const self = { name: name ?? host, creation: name ? CREATION : 0, flags };
  let socket: Duplex | undefined;
  try {
    return await withDeadline(time, cancel, async (signal) => {
      const route = { port, epmdPort, ownHost: host };
      socket = await dial(`${alive ?? "any"}@${hostname}`, route, undefined, signal);
      ({ socket } = await protect(socket, tls, hostname, signal));
      signal.throwIfAborted();
      // The length before each frame is wider over TLS.
      return await readName(socket, tls ? 4 : 2, self);
    }, late);
  } catch (error) {
    cancel?.throwIfAborted();
    const where = port === undefined ? `${alive}@${hostname}` : `${hostname}:${port}`;
    const { code, message } = failureOf(`Cannot connect to ${where}`, error);
    throw new ConnectionError(code, message);
  } finally {
    socket?.destroy();
  }
}

async function readName(socket: Duplex, lengthSize: 2 | 4, self: Identity): Promise<string> {
  const congested = (paused: boolean): void => wire.setPaused(paused);
  const framer = new Framer({ congested, frames() {}, ended() {} }, { messageSize: 0 });
  const wire = SocketStream.wrap(socket, framer);
  let name: string | undefined;
  const stream: HandshakeStream = {
    write: (frame) => void socket.write(withLength(frame, lengthSize)),
    async read(): Promise<Uint8Array | undefined> {
      const frame = await framer.handshakeFrame(lengthSize);
      if (frame === undefined && framer.error) throw framer.error;
      if (frame?.[0] !== "N".charCodeAt(0) || frame.length < NAME_AT) return frame;
      const bytes = Buffer.from(frame);
      name = bytes.toString("utf8", NAME_AT, NAME_AT + bytes.readUInt16BE(NAME_AT - 2));
      // Once the peer has closed too, it has let go of our name.
      socket.end();
      await framer.handshakeFrame(lengthSize).catch(() => {});
      return undefined;
    },
  };
  try {
    await initiate(stream, self, "", "", () => Promise.resolve(true));
  } catch (error) {
    if (name === undefined) throw error;
  }
  if (name === undefined) {
    const why = `it already has a connection to a node named ${self.name}`;
    throw new ConnectionError("refused", why);
  }
  parseNodeName(name);
  return name;
}
