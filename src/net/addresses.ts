import { lookup } from "node:dns/promises";
import { readFileSync } from "node:fs";
import { BlockList, isIP } from "node:net";
import { hostname as osHostname } from "node:os";
import { withDeadline } from "../base/deadline.ts";
import { codeOf } from "../base/values.ts";
import { grantedVariable, isGranted, isNotCapable, notCapable } from "../platform/permissions.ts";

const RESOLVE_TIMEOUT = 5000;

/** Options of {@linkcode resolveHost}. */
export interface ResolveOptions {
  signal?: AbortSignal;
  /**
   * The host in the calling node's own name, which counts as a name of this machine. With only
   * `--allow-net`, Deno reveals no other.
   */
  ownHost?: string;
  /** Replaces the system resolver. */
  resolver?: (hostname: string) => Promise<string[]>;
}

/**
 * Every address of a host, in the system resolver's order. An IP literal is its own address.
 * `localhost` and this machine's own name give loopback when they do not resolve.
 */
export async function resolveHost(
  hostname: string,
  options: ResolveOptions = {},
): Promise<string[]> {
  const { signal, ownHost, resolver = systemResolver } = options;
  if (isIP(hostname)) return [hostname];
  if (hostname === "") throw new TypeError("Cannot resolve a host: its name is empty");
  try {
    const addresses = await withDeadline(RESOLVE_TIMEOUT, signal, () => resolver(hostname));
    if (addresses.length === 0) throw new Error("it has no address");
    return [...new Set(addresses)];
  } catch (cause) {
    signal?.throwIfAborted();
    if (isNotCapable(cause)) throw cause;
    if (isThisMachine(hostname, ownHost)) return ["127.0.0.1", "::1"];
    throw new Error(
      `Cannot resolve the host "${hostname}": ${(cause as Error).message}. ` +
        `Check its spelling, add it to DNS or /etc/hosts, or name the node with an IP address`,
      { cause },
    );
  }
}

let loopback: BlockList | undefined;

/** Whether an IP address is in 127.0.0.0/8 or is ::1, however it is spelt. False for a name. */
export function isLoopback(address: string): boolean {
  const family = isIP(address);
  if (family !== 6) return family === 4 && address.startsWith("127.");
  if (!loopback) {
    loopback = new BlockList();
    loopback.addAddress("::1", "ipv6");
    loopback.addSubnet("::ffff:127.0.0.0", 104, "ipv6");
  }
  return loopback.check(address.split("%")[0], "ipv6");
}

/** An address and a port as people write them. */
export function formatAddress(hostname: string, port: number): string {
  return hostname.includes(":") ? `[${hostname}]:${port}` : `${hostname}:${port}`;
}

/** The loopback addresses to use for a local EPMD: IPv4, and IPv6 if Deno permits it. */
export function loopbackAddresses(port: number): string[] {
  const ipv6 = isGranted({ name: "net", host: formatAddress("::1", port) });
  return ipv6 ? ["127.0.0.1", "::1"] : ["127.0.0.1"];
}

async function systemResolver(hostname: string): Promise<string[]> {
  try {
    return (await lookup(hostname, { all: true })).map(({ address }) => address);
  } catch (error) {
    // node:dns reports a missing permission as a failure of the resolver.
    if (codeOf(error) !== "EPERM") throw error;
    throw notCapable(
      `Requires net access to "${hostname}", run again with the --allow-net flag`,
    );
  }
}

function isThisMachine(hostname: string, ownHost: string | undefined): boolean {
  const wanted = hostname.toLowerCase().replace(/\.$/, "");
  if (wanted === "localhost" || wanted === ownHost?.toLowerCase()) return true;
  const own = machineName()?.toLowerCase();
  return wanted === own || wanted === own?.split(".")[0];
}

/** This machine's name, from whichever source the program already has permission for. */
function machineName(): string | undefined {
  if (isGranted({ name: "sys", kind: "hostname" })) return osHostname();
  const name = grantedVariable("HOSTNAME") || grantedVariable("COMPUTERNAME");
  if (name) return name;
  if (!isGranted({ name: "read", path: "/etc/hostname" })) return undefined;
  try {
    return readFileSync("/etc/hostname", "utf8").trim();
  } catch {
    return undefined;
  }
}
