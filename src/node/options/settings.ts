// Checks the options of `startNode`, and fills in their defaults.

import { resolve as resolvePath } from "node:path";
import { checkBoolean, checkInteger, checkOption, checkOptions } from "../../base/check.ts";
import type { Route } from "../../connection/dial.ts";
import { readAuthorities, readIdentity } from "../../connection/tls/pem.ts";
import type { TlsOptions } from "../../connection/tls/tls.ts";
import { defaultEpmdPort } from "../../epmd/client.ts";
import { limitsOf } from "../../process/limits.ts";
import type { Logger } from "../../process/types.ts";
import type { NodeLimits } from "../../protocol/limits.ts";
import { parseNodeName } from "../../protocol/node_name.ts";
import { safeLogger } from "./callbacks.ts";
import { checkCookie, findCookie } from "./cookie.ts";
import type { NodeOptions } from "./options.ts";

/** A node's options, checked and with their defaults. */
export interface Settings
  extends Pick<NodeOptions, "resolve" | "transport" | "tls" | "authorize" | "trace"> {
  /** Only a host, if the name is to come from `namedBy`. */
  name: string;
  namedBy: string | undefined;
  cookie: string;
  cookies: Map<string, string>;
  hidden: boolean;
  allow: Set<string> | undefined;
  listen: false | { hostname?: string; port?: number };
  epmd: false | { port: number; embedded: boolean };
  routes: Map<string, Route>;
  inline: boolean;
  tickTime: number;
  limits: NodeLimits;
  logger: Logger;
  debugFolder: string | undefined;
  logTo: string | undefined;
}

const KEYS = [
  "name",
  "cookie",
  "hidden",
  "listen",
  "epmd",
  "routes",
  "connections",
  "tickTime",
  "limits",
  "logger",
  "logTo",
  "cookies",
  "resolve",
  "transport",
  "tls",
  "allow",
  "authorize",
  "trace",
  "debugFolder",
];

function checkText(option: string, wanted: string, value: unknown): void {
  checkOption(typeof value === "string" && value !== "", option, wanted, value);
}

/** Checks an option whose keys are node names, and converts its values. Errors show `shown`. */
export function byNode<T, U>(
  option: string,
  table: Record<string, T>,
  convert: (value: T, name: string, host: string) => U,
  shown: unknown = table,
): Map<string, U> {
  checkOption(table?.constructor === Object, option, "an object with node names as keys", shown);
  const entries = Object.entries(table);
  return new Map(entries.map(([name, at]) => [name, convert(at, name, parseNodeName(name).host)]));
}

/** Throws unless the option `transport` can dial. */
export function checkTransport(transport: NodeOptions["transport"]): void {
  const connects = typeof transport?.connect === "function";
  checkOption(connects, "transport", "an object with connect", transport);
}

/** Throws unless an option is a host name, a port, or both. */
export function checkAddress(option: string, address: Route, leastPort: number): void {
  checkOptions(option, address, ["hostname", "port"]);
  const { hostname = "any", port } = address;
  checkText(`${option}.hostname`, "text", hostname);
  checkInteger(`${option}.port`, port, leastPort, 65535);
}

function namingOf({ name, hidden, listen }: NodeOptions): Pick<Settings, "name" | "namedBy"> {
  if (typeof name !== "object" || name === null) {
    checkOption(typeof name === "string", "name", `a full name such as "js@127.0.0.1"`, name);
    parseNodeName(name);
    return { name, namedBy: undefined };
  }
  checkOptions("name", name, ["from", "host"]);
  checkOption(typeof name.from === "string", "name.from", "a node's full name", name.from);
  const { host = parseNodeName(name.from).host } = name;
  parseNodeName(`any@${host}`);
  checkOption(hidden !== false, "hidden", "true for a dynamic name", hidden);
  checkOption(!listen, "listen", "false for a dynamic name", listen);
  return { name: host, namedBy: name.from };
}

function checkHooks(options: NodeOptions): void {
  for (const key of ["resolve", "authorize"] as const) {
    const hook = options[key];
    checkOption(hook === undefined || typeof hook === "function", key, "a function", hook);
  }
  const { transport } = options;
  if (transport === undefined) return;
  checkTransport(transport);
  for (const key of ["listen", "epmd", "routes", "resolve"] as const) {
    checkOption(!options[key], key, "left out, since transport replaces it", options[key]);
  }
}

/** Checks the option `tls`. The error never shows a key. */
export function tlsOf(tls: TlsOptions, listens: boolean): TlsOptions {
  if (typeof tls !== "object" || tls === null || Array.isArray(tls)) {
    throw new TypeError("The option tls must be an object, such as { cert, key, ca }");
  }
  checkOptions("tls", tls, ["cert", "key", "ca", "verify", "serverName"]);
  const { cert, key, ca, verify = true, serverName = "any" } = tls;
  checkBoolean("tls.verify", verify);
  checkText("tls.serverName", "a host name", serverName);
  const identifies = listens || cert !== undefined || key !== undefined;
  return {
    ...tls,
    ...identifies && readIdentity(cert, key),
    ca: verify || ca !== undefined ? readAuthorities(ca) : undefined,
  };
}

/** Checks the options of `startNode`. The error for a bad one names it. */
export function settingsOf(options: NodeOptions): Settings {
  checkOptions("startNode", options, KEYS);
  const { name, namedBy } = namingOf(options);
  const { transport, resolve, authorize, trace, allow, cookies = {}, hidden = true } = options;
  const { listen = !namedBy && {}, epmd = !transport && {}, routes = {}, limits = {} } = options;
  const { connections = "workers", tickTime = 60_000, logger = console } = options;
  checkBoolean("hidden", hidden);
  checkHooks(options);
  const listed = allow === undefined || Array.isArray(allow);
  checkOption(listed, "allow", "an array of node names", allow);
  for (const peer of allow ?? []) parseNodeName(String(peer));
  const cookieOf = (cookie: string, peer: string): string =>
    checkCookie(cookie, `"cookies" option for ${peer}`);
  // Only its type is shown, since it holds secrets.
  const peerCookies = byNode("cookies", cookies, cookieOf, typeof cookies);
  const traces = trace === undefined || trace === "handshakes" || trace === "signals";
  checkOption(traces, "trace", `"handshakes" or "signals"`, trace);
  const debugs = typeof logger?.debug === "function";
  checkOption(!trace || debugs, "logger", "one with debug, to trace", logger);
  const { debugFolder } = options;
  if (debugFolder !== undefined) checkText("debugFolder", "the path of a folder", debugFolder);
  if (listen !== false) checkAddress("listen", listen, 0);
  if (epmd !== false) {
    checkOptions("epmd", epmd, ["port", "embedded"]);
    checkInteger("epmd.port", epmd.port, 1, 65535);
    checkBoolean("epmd.embedded", epmd.embedded ?? true);
  }
  const peerRoutes = byNode("routes", routes, (route, peer) => {
    checkAddress(`routes["${peer}"]`, route, 1);
    return { ...route };
  });
  const placed = connections === "workers" || connections === "inline";
  checkOption(placed, "connections", `"workers" or "inline"`, connections);
  checkInteger("tickTime", tickTime, 100, 2 ** 31 - 1);
  const allLimits = limitsOf(limits);
  const logs = typeof logger?.error === "function" && typeof logger.warn === "function";
  checkOption(logs, "logger", "an object with the methods error and warn", logger);
  const { logTo } = options;
  if (logTo !== undefined) {
    checkText("logTo", "the name of a node", logTo);
    parseNodeName(logTo);
    checkOption(logTo !== name, "logTo", "the name of another node", logTo);
  }
  return {
    name,
    namedBy,
    hidden,
    transport,
    resolve,
    authorize,
    trace,
    // A later change of the working directory must not move the folder.
    debugFolder: debugFolder && resolvePath(debugFolder),
    tls: options.tls === undefined
      ? undefined
      : tlsOf(options.tls, listen !== false && (!transport || !!transport.listen)),
    allow: allow && new Set(allow),
    cookies: peerCookies,
    cookie: findCookie(options.cookie),
    listen,
    epmd: epmd && { port: epmd.port ?? defaultEpmdPort(), embedded: epmd.embedded ?? true },
    routes: peerRoutes,
    inline: connections === "inline",
    tickTime,
    limits: allLimits,
    logger: safeLogger(logger),
    logTo,
  };
}
