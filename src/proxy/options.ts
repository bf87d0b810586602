import { checkBoolean, checkInteger, checkOption, checkOptions } from "../base/check.ts";
import type { TlsOptions } from "../connection/tls/tls.ts";
import { byNode, checkAddress } from "../node/options/settings.ts";
import { parseNodeName } from "../protocol/node_name.ts";

/** Tunnels that a node relays. */
export interface RelayRule {
  /** Where they may come from: the node that dials, and every relay before this one. By default, anywhere. */
  from?: readonly string[];
  /** Where they may go: the node that is dialled, and every relay that is asked for after this one. */
  to: readonly string[];
}

/** Options of `startProxy`. All names are full node names. */
export interface ProxyOptions {
  /** The nodes to reach through others, each with its relays, the nearest first. */
  routes?: Record<string, readonly string[]>;
  /** Whether tunnels may end at this node. False by default. */
  accept?: boolean;
  /** The tunnels that may pass through this node: those that fit any rule. None by default. */
  relay?: readonly RelayRule[];
  /**
   * Nodes without a proxy, such as BEAMs, to which this node relays by opening a TCP connection.
   * `relay` must allow them too. `hostname` is by default the host in the name.
   */
  tcp?: Record<string, { hostname?: string; port: number }>;
  /** The TLS of tunnels that begin or end here, or false for none. By default it is the node's. */
  tls?: TlsOptions | false;
  /** How many relays a tunnel that this node has a part in may have, up to 16. 8 by default. */
  maxHops?: number;
  /** How many tunnels this node relays at once. A further one is refused. 1,024 by default. */
  maxTunnels?: number;
}

/** A proxy's options, checked and with their defaults. */
export interface Policy {
  /** The name of its node. */
  name: string;
  routes: Map<string, string[]>;
  accept: boolean;
  relay: RelayRule[];
  tcp: Map<string, { hostname: string; port: number }>;
  maxHops: number;
  maxTunnels: number;
}

function namesOf(option: string, names: readonly string[]): string[] {
  const valid = Array.isArray(names) && names.every((name) => typeof name === "string");
  checkOption(valid && names.length > 0, option, "an array of one or more node names", names);
  for (const name of names) parseNodeName(name);
  return [...names];
}

/** Checks the options of the proxy of the node `name`. The error for a bad one names it. */
export function policyOf(name: string, options: ProxyOptions): Policy {
  const keys = ["routes", "accept", "relay", "tcp", "tls", "maxHops", "maxTunnels"];
  checkOptions("startProxy", options, keys);
  const { routes = {}, accept = false, relay = [], tcp = {}, maxHops = 8, maxTunnels = 1024 } =
    options;
  checkBoolean("accept", accept);
  checkOption(Array.isArray(relay), "relay", "an array of rules, such as [{ from, to }]", relay);
  checkInteger("maxHops", maxHops, 1, 16);
  checkInteger("maxTunnels", maxTunnels, 1, 2 ** 20);
  return {
    name,
    accept,
    maxHops,
    maxTunnels,
    routes: byNode("routes", routes, (relays, to) => namesOf(`routes["${to}"]`, relays)),
    relay: relay.map((rule, i) => {
      checkOptions(`relay[${i}]`, rule, ["from", "to"]);
      const from = rule.from === undefined ? undefined : namesOf(`relay[${i}].from`, rule.from);
      return { from, to: namesOf(`relay[${i}].to`, rule.to) };
    }),
    tcp: byNode("tcp", tcp, (address, to, host) => {
      const option = `tcp["${to}"]`;
      checkAddress(option, address, 1);
      checkOption(address.port !== undefined, `${option}.port`, "a port", address.port);
      return { hostname: address.hostname ?? host, port: address.port };
    }),
  };
}
