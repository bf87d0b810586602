// Learns the name of a node from its address. A connection belongs to a name from the start, so the
// name is read from the challenge of a handshake of its own, which ends before any digest is sent.

import { Buffer } from "node:buffer";
import type { Duplex } from "node:stream";
import { ConnectionError, failureOf, malformed } from "../protocol/errors.ts";
import { Flag, OFFERED } from "../protocol/flags.ts";
import { type HandshakeStream, type Identity, initiate } from "../protocol/handshake.ts";
import { SETUP_TIME } from "../protocol/limits.ts";
import { parseNodeName } from "../protocol/node_name.ts";
import { dial } from "./dial.ts";
import { protect } from "./socket/open.ts";
import type { TlsOptions } from "./tls/tls.ts";

// In a challenge, the name comes after the tag, the flags, the number, the creation and its length.
const NAME_AT = 19;
const MAX_FRAME = 2048;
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
  const late = new AbortController();
  const why = `it did not answer within ${time} ms`;
  const timer = setTimeout(() => late.abort(new ConnectionError("timeout", why)), time);
  const signal = cancel ? AbortSignal.any([cancel, late.signal]) : late.signal;
  let socket: Duplex | undefined;
  const end = (): void => void socket?.destroy();
  signal.addEventListener("abort", end);
  try {
    const route = { port, epmdPort, ownHost: host };
    socket = await dial(`${alive ?? "any"}@${hostname}`, route, undefined, signal);
    ({ socket } = await protect(socket, tls, hostname, signal));
    signal.throwIfAborted();
    const flags = OFFERED | (name ? 0n : Flag.NAME_ME);
    // The length before each frame is wider over TLS.
    return await readName(socket, tls ? 4 : 2, {
      name: name ?? host,
      creation: name ? CREATION : 0,
      flags,
    });
  } catch (error) {
    cancel?.throwIfAborted();
    const where = port === undefined ? `${alive}@${hostname}` : `${hostname}:${port}`;
    const { code, message } = failureOf(`Cannot connect to ${where}`, late.signal.reason ?? error);
    throw new ConnectionError(code, message);
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", end);
    end();
  }
}

async function readName(socket: Duplex, width: number, self: Identity): Promise<string> {
  const chunks: AsyncIterator<Buffer> = socket[Symbol.asyncIterator]();
  let unread = Buffer.alloc(0);
  let name: string | undefined;
  const frameEnd = (): number => width + unread.readUIntBE(0, width);
  const stream: HandshakeStream = {
    write(frame: Uint8Array): void {
      const bytes = Buffer.concat([Buffer.alloc(width), frame]);
      bytes.writeUIntBE(frame.length, 0, width);
      socket.write(bytes);
    },
    async read(): Promise<Uint8Array | undefined> {
      while (unread.length < width || unread.length < frameEnd()) {
        if (unread.length >= width && frameEnd() > MAX_FRAME) {
          throw malformed("something that is not an Erlang handshake");
        }
        const { done, value } = await chunks.next();
        if (done) return undefined;
        unread = Buffer.concat([unread, value]);
      }
      const frame = unread.subarray(width, frameEnd());
      unread = unread.subarray(width + frame.length);
      if (frame[0] !== "N".charCodeAt(0) || frame.length < NAME_AT) return frame;
      name = frame.toString("utf8", NAME_AT, NAME_AT + frame.readUInt16BE(NAME_AT - 2));
      // Once the peer has closed too, it has let go of our name.
      socket.end();
      await chunks.next().catch(() => {});
      return undefined;
    },
  };
  try {
    await initiate(stream, self, "", "", () => Promise.resolve(true));
  } catch (error) {
    if (name === undefined) throw error;
  }
  if (name === undefined) {
    throw new ConnectionError(
      "refused",
      `it already has a connection to a node named ${self.name}`,
    );
  }
  parseNodeName(name);
  return name;
}
