import { once } from "node:events";
import { connect, type OnReadOpts, type Socket } from "node:net";
import { messageOf } from "../base/values.ts";
import { lookUp } from "../epmd/client.ts";
import { EpmdError } from "../epmd/error.ts";
import { resolveHost } from "../net/addresses.ts";
import { isNotCapable } from "../platform/permissions.ts";
import { ConnectionError } from "../protocol/errors.ts";
import { parseNodeName } from "../protocol/node_name.ts";

/** Where to find a node, in place of what its name and its EPMD say. */
export interface Route {
  /** The host to reach it on. By default, the one in its name. */
  hostname?: string;
  /** The port that it listens on. By default, its EPMD is asked. */
  port?: number;
}

/** Finds a node and opens a TCP connection to it. It rejects with a `ConnectionError`. */
export async function dial(
  name: string,
  route: Route & { epmdPort: number | undefined; ownHost: string },
  onread: OnReadOpts | undefined,
  signal: AbortSignal,
): Promise<Socket> {
  try {
    const { alive, host } = parseNodeName(name);
    const { hostname = host, epmdPort } = route;
    const options = { signal, ownHost: route.ownHost };
    if (route.port === undefined && epmdPort === undefined) {
      throw new ConnectionError(
        "no_epmd",
        "epmd is false, so it needs a port from routes or resolve, or the same listen.port as ours",
      );
    }
    const port = route.port ?? (await lookUp(alive, { hostname, port: epmdPort! }, options)).port;
    return await connectToAny(await resolveHost(hostname, options), port, onread, signal);
  } catch (error) {
    signal.throwIfAborted();
    throw explain(error);
  }
}

// A name such as localhost can stand for several addresses, and the peer listens on one.
async function connectToAny(
  addresses: string[],
  port: number,
  onread: OnReadOpts | undefined,
  signal: AbortSignal,
): Promise<Socket> {
  const failures: string[] = [];
  for (const address of addresses) {
    signal.throwIfAborted();
    const socket = connect({ host: address, port, onread }).on("error", () => socket.destroy());
    try {
      await once(socket, "connect", { signal });
      return socket;
    } catch (error) {
      socket.destroy();
      if (signal.aborted || isPermissionError(error)) throw error;
      failures.push(messageOf(error));
    }
  }
  throw new ConnectionError(
    "unreachable",
    `nothing answers on its port (${failures.join("; ")}). Check which interface it listens on, ` +
      `and that no firewall is in between`,
  );
}

/** Whether Deno refused something for want of a permission. */
export function isPermissionError(error: unknown): boolean {
  return isNotCapable(error) || /Requires \w+ access/.test(messageOf(error));
}

function explain(error: unknown): ConnectionError {
  if (error instanceof ConnectionError) return error;
  const message = messageOf(error);
  if (isPermissionError(error)) return new ConnectionError("permission", message);
  if (error instanceof EpmdError) {
    return new ConnectionError(error.code === "no_such_name" ? error.code : "no_epmd", message);
  }
  return new ConnectionError(error instanceof TypeError ? "bad_name" : "unreachable", message);
}
