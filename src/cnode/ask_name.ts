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

/** Asks what listens at an address for its name, or rejects with a `ConnectionError`. */
export async function askName(
  { hostname, port }: { hostname: string; port: number },
  self: { host: string; tls: TlsOptions | undefined },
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
    // Under our own name, the peer could take the real handshake for a second one and refuse it.
    socket.write(hello(`ask_${crypto.randomUUID().slice(0, 8)}@${self.host}`));
    return await nameIn(socket);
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

function hello(name: string): Buffer {
  const frame = Buffer.concat([Buffer.alloc(17), Buffer.from(name)]);
  frame.writeUInt16BE(frame.length - 2);
  frame.write("N", 2);
  frame.writeBigUInt64BE(OFFERED, 3);
  frame.writeUInt32BE(4, 11);
  frame.writeUInt16BE(frame.length - 17, 15);
  return frame;
}

async function nameIn(socket: Duplex): Promise<string> {
  let bytes = Buffer.alloc(0);
  let welcome = false;
  for await (const chunk of socket) {
    bytes = Buffer.concat([bytes, chunk]);
    while (bytes.length > 2) {
      if (bytes.toString("latin1", 2, 3) !== (welcome ? "N" : "s")) {
        throw malformed("something that is not an Erlang handshake");
      }
      const end = 2 + bytes.readUInt16BE();
      if (end > bytes.length) break;
      const frame = bytes.subarray(2, end);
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
