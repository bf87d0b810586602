import { createServer, type Server, type Socket } from "node:net";
import type { Duplex } from "node:stream";
import { codeOf, messageOf } from "../../base/values.ts";
import { isPermissionError } from "../../connection/dial.ts";
import { formatAddress, isLoopback, resolveHost } from "../../net/addresses.ts";
import { resumeAccepting } from "../../net/descriptor.ts";
import { isGranted, notCapable, requestPermission } from "../../platform/permissions.ts";
import { runIn } from "../../process/scope.ts";
import type { Logger } from "../../process/types.ts";
import { runCallback } from "../options/callbacks.ts";
import { duplexOf, type TransportListener } from "./transport.ts";

const RESUME_SOON = 20;
const RESUME_PERIOD = 1000;

/** The sockets on which a node listens. */
export interface Listener {
  /** A transport has none. */
  readonly port: number | undefined;
  /** Whether only this machine can reach it. */
  readonly loopback: boolean;
  close(): void;
}

/**
 * Listens for a node whose name has the host `host`. Unless `hostname` says otherwise, that is on
 * loopback if the host is, and else on every interface, as `erl` does.
 */
export async function listen(
  host: string,
  { hostname, port = 0 }: { hostname?: string; port?: number },
  accept: (socket: Socket) => void,
): Promise<Listener> {
  const wanted = hostname ?? host;
  const local = /(^|\.)localhost$/i.test(wanted);
  const open = (address: string, port: number): Promise<Server> => bind(address, port, accept);
  const servers: Server[] = [];
  try {
    if (local) servers.push(await open("127.0.0.1", port));
    else if (hostname !== undefined || isLoopback(host)) {
      servers.push(await open((await resolveHost(wanted))[0], port));
    } else {
      // A machine without IPv6 cannot bind the address that stands for both families.
      servers.push(await open("::", port).catch(() => open("0.0.0.0", port)));
    }
  } catch (cause) {
    throw explain(cause, wanted, port);
  }
  const bound = servers[0].address() as { address: string; port: number };
  if (local && isGranted({ name: "net", host: formatAddress("::1", bound.port) })) {
    await open("::1", bound.port).then((server) => servers.push(server), () => {});
  }
  return {
    port: bound.port,
    loopback: isLoopback(bound.address),
    close: keepAccepting(servers),
  };
}

/**
 * Keeps servers accepting through a shortage of descriptors, and gives what closes them. No event
 * tells of one. It is likeliest right after a burst of callers, but the program can cause one too.
 */
function keepAccepting(servers: Server[]): () => void {
  const resume = (): void => servers.forEach(resumeAccepting);
  const periodic = setInterval(resume, RESUME_PERIOD);
  let soon: ReturnType<typeof setTimeout> | undefined;
  const resumeSoon = (): void => {
    soon ??= setTimeout(() => (soon = undefined, resume()), RESUME_SOON);
  };
  for (const server of servers) server.on("connection", resumeSoon);
  return () => {
    clearInterval(periodic);
    clearTimeout(soon);
    for (const server of servers) server.close();
  };
}

/** Takes the connections of a user's transport. */
export function listenOnTransport(
  listener: TransportListener,
  accept: (socket: Duplex) => void,
  logger: Logger,
): Listener {
  let open = true;
  runCallback(logger, "a transport", async () => {
    for await (const connection of listener) {
      runIn(undefined, () => accept(duplexOf(connection, logger)));
    }
  }).catch((error) =>
    open &&
    logger.error(`The transport has stopped listening: ${messageOf(error)}`, {
      kind: "connection",
      error,
    })
  );
  const close = (): void => {
    open = false;
    try {
      runCallback(logger, "a transport", () => listener.close());
    } catch {
      // One that has failed may have closed itself.
    }
  };
  return { port: undefined, loopback: false, close };
}

function bind(host: string, port: number, accept: (socket: Socket) => void): Promise<Server> {
  return new Promise((resolve, reject) => {
    // Without the permission, `listen` throws later, where nothing can catch it.
    if (!requestPermission({ name: "net", host: formatAddress(host, port) })) {
      throw notCapable(`Requires net access to ${host}`);
    }
    // A socket that has been read from could not be handed on whole.
    const server = createServer({ pauseOnConnect: true }, accept);
    server.on("error", reject).listen({ host, port }, () => resolve(server));
  });
}

function explain(cause: unknown, host: string, port: number): Error {
  if (isPermissionError(cause) || codeOf(cause) === "EACCES" && port === 0) {
    return notCapable(`Cannot listen on ${host}: add --allow-net`);
  }
  const why = codeOf(cause) === "EADDRINUSE"
    ? "the port is taken. Stop what listens there, or choose another with listen.port"
    : messageOf(cause);
  return new Error(`Cannot listen on port ${port} of ${host}: ${why}`, { cause });
}
