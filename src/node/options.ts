import type { Route } from "../dist/dial.ts";
import { DEFAULT_LIMITS, type Limits } from "../dist/limits.ts";
import { parseNodeName } from "../dist/node_name.ts";
import { defaultEpmdPort } from "../epmd/client.ts";
import { checkOptions, show } from "../process/options.ts";
import type { Logger } from "../process/types.ts";
import { findCookie } from "./cookie.ts";

/** Options of `startNode`. */
export interface NodeOptions {
  /** The node's full name, such as `js@127.0.0.1`. */
  name: string;
  /** The cluster's secret. By default it is read from where `erl` reads it. */
  cookie?: string;
  /** A Beamlet node is hidden, as a C node is: it shows in `nodes(hidden)`, and joins no mesh. */
  hidden?: true;
  /**
   * Where to listen, or false for a node that only dials. By default it is any free port, on
   * loopback if the host in the name is loopback and otherwise on every interface.
   */
  listen?: false | { hostname?: string; port?: number };
  /**
   * The port of EPMD here and on other hosts (by default `ERL_EPMD_PORT` or 4369), and whether to run
   * an embedded one when none runs (by default, yes). With false, peers are found by `routes` alone.
   */
  epmd?: false | { port?: number; embedded?: boolean };
  /** Where certain nodes are, by their full names. */
  routes?: Record<string, Route>;
  /**
   * Where connections run. In `"workers"`, the default, they stay up while the main isolate is busy.
   * `"inline"` runs them in the main isolate, for the lowest latency and for short scripts.
   */
  connections?: "workers" | "inline";
  /** How long a peer may be silent, in milliseconds: Erlang's `net_ticktime`. 60,000 by default. */
  tickTime?: number;
  /** Bounds on what the node accepts and holds. */
  limits?: Partial<Limits>;
  /** Where crashes and refused connections are reported. `console` by default. */
  logger?: Logger;
}

/** A node's options, checked and with their defaults. */
export interface Settings {
  name: string;
  cookie: string;
  listen: false | { hostname?: string; port?: number };
  epmd: false | { port: number; embedded: boolean };
  routes: Map<string, Route>;
  inline: boolean;
  tickTime: number;
  limits: Limits;
  logger: Logger;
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
];

function check(valid: boolean, option: string, wanted: string, value: unknown): void {
  if (!valid) throw new TypeError(`The option ${option} must be ${wanted}, not ${show(value)}`);
}

function checkInteger(option: string, value: unknown, least: number, most: number): void {
  const valid = Number.isInteger(value) && (value as number) >= least && (value as number) <= most;
  check(value === undefined || valid, option, `a whole number from ${least} to ${most}`, value);
}

function checkAddress(option: string, address: Route, leastPort: number): void {
  checkOptions(option, address, ["hostname", "port"]);
  const { hostname = "any", port } = address;
  check(typeof hostname === "string" && hostname !== "", `${option}.hostname`, "text", hostname);
  checkInteger(`${option}.port`, port, leastPort, 65535);
}

/** Checks the options of `startNode`. The error for a bad one names it. */
export function settingsOf(options: NodeOptions): Settings {
  checkOptions("startNode", options, KEYS);
  const { name, hidden = true, listen = {}, epmd = {}, routes = {}, limits = {} } = options;
  const { connections = "workers", tickTime = 60_000, logger = console } = options;
  check(typeof name === "string", "name", `a full name such as "js@127.0.0.1"`, name);
  parseNodeName(name);
  check(hidden === true, "hidden", "true, since Beamlet does not speak OTP's global", hidden);
  if (listen !== false) checkAddress("listen", listen, 0);
  if (epmd !== false) {
    checkOptions("epmd", epmd, ["port", "embedded"]);
    checkInteger("epmd.port", epmd.port, 1, 65535);
    check(
      typeof (epmd.embedded ?? true) === "boolean",
      "epmd.embedded",
      "a boolean",
      epmd.embedded,
    );
  }
  check(routes?.constructor === Object, "routes", "an object with node names as keys", routes);
  for (const [peer, route] of Object.entries(routes)) {
    parseNodeName(peer);
    checkAddress(`routes["${peer}"]`, route, 1);
  }
  const placed = connections === "workers" || connections === "inline";
  check(placed, "connections", `"workers" or "inline"`, connections);
  checkInteger("tickTime", tickTime, 100, 2 ** 31 - 1);
  checkOptions("limits", limits, Object.keys(DEFAULT_LIMITS));
  const given = Object.entries(limits).filter(([, value]) => value !== undefined);
  checkInteger("limits.messageSize", limits.messageSize, 1024, 2 ** 31 - 1);
  // Written bytes are confirmed in large steps, so a smaller limit could refuse sends for ever.
  checkInteger("limits.queuedBytes", limits.queuedBytes, 1024 * 1024, Number.MAX_SAFE_INTEGER);
  const logs = typeof logger?.error === "function" && typeof logger.warn === "function";
  check(logs, "logger", "an object with the methods error and warn", logger);
  return {
    name,
    cookie: findCookie(options.cookie),
    listen,
    epmd: epmd && { port: epmd.port ?? defaultEpmdPort(), embedded: epmd.embedded ?? true },
    routes: new Map(Object.entries(routes).map(([peer, route]) => [peer, { ...route }])),
    inline: connections === "inline",
    tickTime,
    limits: { ...DEFAULT_LIMITS, ...Object.fromEntries(given) },
    logger,
  };
}
