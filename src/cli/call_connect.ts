// Connects as erl_call does: to whichever node answers at an address or under a name in EPMD,
// whatever it calls itself. A Beamlet node insists on the name, so it is asked for when unknown.

import { Buffer } from "node:buffer";
import { dial } from "../dist/dial.ts";
import { ConnectionError, malformed } from "../dist/errors.ts";
import { Flag, OFFERED } from "../dist/flags.ts";
import { type HandshakeStream, initiate } from "../dist/handshake.ts";
import { SETUP_TIME } from "../dist/limits.ts";
import { protect } from "../dist/open.ts";
import type { TlsOptions } from "../dist/tls.ts";
import { defaultEpmdPort } from "../epmd/client.ts";
import { startNodeWith } from "../node/start.ts";
import type { Node } from "../node/types.ts";
import { atom, type Term, Tuple, tuple } from "../term/mod.ts";

const MAX_FRAME = 65_535;

/** Where a node is, and how to present ourselves to it. */
export interface Target {
  /** Its name is `alive@host`, as far as is known. */
  alive: string;
  host: string;
  /** Without it, EPMD is asked. */
  port?: number;
  ownHost: string;
  /** Without it, the node makes up a name. It reuses those, so its atom table does not grow. */
  ownName?: string;
  cookie: string;
  tls?: TlsOptions;
}

/** A connection from a node of our own, which only dials. */
export interface Session {
  node: Node;
  peer: string;
}

/** Connects, or rejects with the cause. */
export async function connect(target: Target): Promise<Session> {
  if (target.port === undefined) {
    try {
      return await connectAs(`${target.alive}@${target.host}`, target);
    } catch (error) {
      if (!(error instanceof ConnectionError && error.code === "bad_name")) throw error;
    }
  }
  return await connectAs(await askName(target), target);
}

async function connectAs(peer: string, target: Target): Promise<Session> {
  const { host, port, ownHost, ownName, cookie, tls } = target;
  const node = await startNodeWith({
    name: ownName ?? { from: peer, host: ownHost },
    cookie,
    listen: false,
    connections: "inline",
    routes: { [peer]: { hostname: host, port } },
    // The certificate must name the host that the user gave, not one that the peer chose.
    tls: tls && { serverName: host, ...tls },
    // Every failure also reaches the caller.
    logger: { error: () => {}, warn: () => {} },
  }, []);
  try {
    await node.connect(peer);
    return { node, peer };
  } catch (error) {
    await node.close();
    throw error;
  }
}

/** Runs a handshake as far as the challenge, which holds the peer's name. No digest is sent. */
async function askName({ alive, host, port, ownHost, ownName, tls }: Target): Promise<string> {
  const signal = AbortSignal.timeout(SETUP_TIME);
  const route = { port, epmdPort: port === undefined ? defaultEpmdPort() : undefined, ownHost };
  const plain = await dial(`${alive}@${host}`, route, undefined, signal);
  const { socket } = await protect(plain, tls, host, signal);
  signal.onabort = () => socket.destroy(new Error(`it did not answer within ${SETUP_TIME} ms`));
  const chunks: AsyncIterator<Buffer> = socket[Symbol.asyncIterator]();
  let unread = Buffer.alloc(0);
  let name: string | undefined;
  // The length before each frame is wider over TLS.
  const width = tls ? 4 : 2;
  const frameEnd = (): number => width + unread.readUIntBE(0, width);
  const stream: HandshakeStream = {
    write(frame: Uint8Array): void {
      const bytes = Buffer.concat([Buffer.alloc(width), frame]);
      bytes.writeUIntBE(frame.length, 0, width);
      socket.write(bytes);
    },
    async read(): Promise<Uint8Array | undefined> {
      while (unread.length < width || unread.length < frameEnd()) {
        if (unread.length > MAX_FRAME) throw malformed("something that is not an Erlang handshake");
        const { done, value } = await chunks.next();
        if (done) return undefined;
        unread = Buffer.concat([unread, value]);
      }
      const frame = unread.subarray(width, frameEnd());
      unread = unread.subarray(width + frame.length);
      if (frame[0] !== "N".charCodeAt(0) || frame.length < 19) return frame;
      name = frame.toString("utf8", 19, 19 + frame.readUInt16BE(17));
      // Once the peer has closed too, it has let go of our name.
      socket.end();
      await chunks.next().catch(() => {});
      return undefined;
    },
  };
  const flags = OFFERED | (ownName ? 0n : Flag.NAME_ME);
  const self = { name: ownName ?? ownHost, creation: ownName ? 4 : 0, flags };
  try {
    await initiate(stream, self, "", "", () => Promise.resolve(true));
  } catch (error) {
    if (name === undefined) throw error;
  } finally {
    signal.onabort = null;
    socket.destroy();
  }
  if (name !== undefined) return name;
  throw new ConnectionError("refused", `it is already connecting to a node named ${ownName}`);
}

/**
 * Applies a function through the peer's `rex`, as libei does, so a failure is the result
 * `{badrpc, Reason}`. It rejects if the connection is lost. Output stays there without `output`.
 */
export function rex(
  { node, peer }: Session,
  module: string,
  fun: string,
  args: unknown,
  output?: (bytes: Uint8Array) => void,
): Promise<Term> {
  const leader = atom(output ? "send_stdout_to_caller" : "user");
  return new Promise((resolve, reject) => {
    node.spawn(async (self) => {
      try {
        const server = { name: "rex", node: peer };
        const request = tuple(atom("call"), atom(module), atom(fun), args, leader);
        self.monitor(server);
        self.send(server, tuple(self.pid, request));
        for await (const message of self) {
          const [tag, value, , , reason] = message instanceof Tuple ? message.elements : [];
          if (tag === atom("rex")) return resolve(value);
          if (tag === atom("rex_stdout") && value instanceof Uint8Array) output?.(value);
          if (tag === atom("DOWN")) throw new Error(`${peer} gave no result (${reason})`);
        }
      } catch (error) {
        reject(error);
      }
    });
  });
}
