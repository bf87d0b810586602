// What the host does for a dial before a connection takes it over. The user's resolver and transport
// are functions of the main isolate, so this is where they run.

import type { Duplex } from "node:stream";
import { isInstance, messageOf } from "../../base/values.ts";
import type { Route } from "../../connection/dial.ts";
import { type Origin, protect } from "../../connection/socket/open.ts";
import { ConnectionError } from "../../protocol/errors.ts";
import { hostOf, parseNodeName } from "../../protocol/node_name.ts";
import { runCallback } from "../options/callbacks.ts";
import { checkAddress, type Settings } from "../options/settings.ts";
import type { AddedTransport } from "./added_transport.ts";
import { duplexOf } from "./transport.ts";

/** Where to dial, or a socket that the host has opened itself. */
export type DialTarget = { route: Route } | { socket: Duplex; origin: Origin };

/** Finds where to dial a node. It rejects with a `ConnectionError`. */
export async function findRoute(
  settings: Settings,
  added: AddedTransport | undefined,
  name: string,
  signal: AbortSignal,
): Promise<DialTarget> {
  const { allow, routes, resolve, epmd, listen, logger } = settings;
  const transport = added ?? settings.transport;
  if (allow && !allow.has(name)) {
    throw new ConnectionError("refused", "it is not in this node's allow option");
  }
  if (transport) {
    const { host } = await asUser("bad_name", "", () => parseNodeName(name));
    const socket = await asUser("unreachable", "the transport failed: ", async () => {
      const dial = runCallback(logger, "a transport", () => transport.connect(name, { signal }));
      return duplexOf(await dial, logger);
    });
    return await protect(socket, (added ?? settings).tls, host, signal);
  }
  const route = routes.get(name) ?? await asUser("unreachable", "resolve failed: ", async () => {
    const { ...route } = await runCallback(logger, "resolve", () => resolve?.(name, { signal })) ??
      {};
    checkAddress("that resolve returns", route, 1);
    return route;
  });
  // As with `-erl_epmd_port`, nodes without EPMD all listen on the same port of their own hosts.
  const elsewhere = route.hostname !== undefined ||
    hostOf(name) !== hostOf(settings.name);
  const usualPort = !epmd && listen && elsewhere ? listen.port || undefined : undefined;
  return { route: { ...route, port: route.port ?? usualPort } };
}

async function asUser<T>(
  code: ConnectionError["code"],
  prefix: string,
  work: () => T | Promise<T>,
): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (isInstance(error, ConnectionError)) throw error;
    throw new ConnectionError(code, prefix + messageOf(error));
  }
}
