// Learns the name of a node from its address. A connection belongs to a name from the start, so the
// name is read from the challenge of a handshake of its own, which ends before any digest is sent.

import { Buffer } from "node:buffer";
import type { Duplex } from "node:stream";
import { dial } from "../dist/dial.ts";
import { ConnectionError, failureOf, malformed } from "../dist/errors.ts";
import { OFFERED } from "../dist/flags.ts";
import { SETUP_TIME } from "../dist/limits.ts";
import { parseNodeName } from "../dist/node_name.ts";
import { protect } from "../dist/open.ts";
import type { TlsOptions } from "../dist/tls.ts";

// In a challenge, the name comes after the tag, the flags, the number, the creation and its length.
const NAME_AT = 19;
const MAX_FRAME = 65_535;
const CREATION = 4;

// Each name that a BEAM hears is an atom for good, so a few are used in turn.
const ALIASES = 16;
let asked = 0;

/** Asks what listens at an address for its name, or rejects with a `ConnectionError`. */
export async function askName(
  { hostname, port }: { hostname: string; port: number },
  self: { alive: string; host: string; tls: TlsOptions | undefined },
  timeout: number,
  cancel: AbortSignal,
): Promise<string> {
  const time = Math.min(timeout, SETUP_TIME);
  const late = new AbortController();
  const why = `it did not answer within ${time} ms`;
  const timer = setTimeout(() => late.abort(new ConnectionError("timeout", why)), time);
  const signal = AbortSignal.any([cancel, late.signal]);
  let socket: Duplex | undefined;
  const end = (): void => void socket?.destroy();
  signal.addEventListener("abort", end);
  try {
    const route = { hostname, port, epmdPort: undefined, ownHost: self.host };
    socket = await dial(`any@${hostname}`, route, undefined, signal);
    ({ socket } = await protect(socket, self.tls, hostname, signal));
    signal.throwIfAborted();
    // The length before each frame is wider over TLS.
    const width = self.tls ? 4 : 2;
    // Under our own name, the peer could take the real handshake for a second one and refuse it.
    socket.write(hello(`${self.alive}_ask${asked++ % ALIASES}@${self.host}`, width));
    return await nameIn(socket, width);
  } catch (error) {
    cancel.throwIfAborted();
    const action = `Cannot connect to ${hostname}:${port}`;
    const { code, message } = failureOf(action, late.signal.reason ?? error);
    throw new ConnectionError(code, message);
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", end);
    end();
  }
}

function hello(name: string, width: number): Buffer {
  const frame = Buffer.concat([Buffer.alloc(width + 15), Buffer.from(name)]);
  let at = frame.writeUIntBE(frame.length - width, 0, width);
  at += frame.write("N", at);
  at = frame.writeBigUInt64BE(OFFERED, at);
  at = frame.writeUInt32BE(CREATION, at);
  frame.writeUInt16BE(Buffer.byteLength(name), at);
  return frame;
}

async function nameIn(socket: Duplex, width: number): Promise<string> {
  let bytes = Buffer.alloc(0);
  let welcome = false;
  for await (const chunk of socket) {
    bytes = Buffer.concat([bytes, chunk]);
    while (bytes.length > width) {
      const size = bytes.readUIntBE(0, width);
      if (
        size > MAX_FRAME || bytes.toString("latin1", width, width + 1) !== (welcome ? "N" : "s")
      ) {
        throw malformed("something that is not an Erlang handshake");
      }
      const end = width + size;
      if (end > bytes.length) break;
      const frame = bytes.subarray(width, end);
      bytes = bytes.subarray(end);
      if (welcome) {
        if (frame.length < NAME_AT) throw malformed("a name that is cut short");
        const name = frame.toString("utf8", NAME_AT, NAME_AT + frame.readUInt16BE(NAME_AT - 2));
        parseNodeName(name);
        return name;
      }
      welcome = frame.toString("latin1") === "sok";
      if (!welcome) {
        throw new ConnectionError("refused", "it does not tell its name. Give that as `node`");
      }
    }
  }
  throw new ConnectionError("closed", "it closed the connection without telling its name");
}
