// Connects as erl_call does: to whichever node answers at an address or under a name in EPMD,
// whatever it calls itself. A Beamlet node insists on the name, so it is asked for when unknown.

import { askName } from "../../connection/ask_name.ts";
import type { TlsOptions } from "../../connection/tls/tls.ts";
import { defaultEpmdPort } from "../../epmd/client.ts";
import { startNodeWith } from "../../node/start.ts";
import type { Node } from "../../node/types.ts";
import { ConnectionError } from "../../protocol/errors.ts";
import { elementsOf } from "../../term/internal.ts";
import { atom, type Term, tuple } from "../../term/mod.ts";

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
  return await connectAs(await nameAt(target), target);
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

function nameAt({ alive, host, port, ownHost, ownName, tls }: Target): Promise<string> {
  const epmdPort = port === undefined ? defaultEpmdPort() : undefined;
  return askName({ alive, hostname: host, port, epmdPort }, { host: ownHost, name: ownName, tls });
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
          const [tag, value, , , reason] = elementsOf(message);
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
