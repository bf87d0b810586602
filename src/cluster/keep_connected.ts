// Keeps a node connected to a list of peers. Each peer has a loop of its own, so that one that is
// down or silent delays no other.

import { isIP } from "node:net";
import { setTimeout } from "node:timers/promises";
import { type Backoff, backoff } from "../base/backoff.ts";
import { checkOption, checkOptions } from "../base/check.ts";
import { LONGEST_TIMER } from "../base/deadline.ts";
import { messageOf } from "../base/values.ts";
import { resolveHost } from "../net/addresses.ts";
import { checkAddress } from "../node/options/settings.ts";
import type { Node } from "../node/types.ts";
import { askNameServer } from "../platform/dns.ts";
import { ConnectionError } from "../protocol/errors.ts";
import { parseNodeName } from "../protocol/node_name.ts";

/** A DNS name whose addresses are the hosts of peers, such as a headless service of Kubernetes. */
export interface DnsPeers {
  /** The name to look up. */
  query: string;
  /** What comes before the `@` in the peers' names. Each address comes after it. */
  basename: string;
  /** How often to look it up, in milliseconds. 5,000 by default. */
  interval?: number;
  /** A DNS server's IP address and port, to ask in place of the system's resolver. */
  server?: { hostname: string; port?: number };
}

/** Options of {@linkcode keepConnected}. It needs `nodes`, `dns` or both. */
export interface PeerListOptions {
  /** The full names of peers. The node's own is ignored. */
  nodes?: readonly string[];
  /** Where to look up further peers. */
  dns?: DnsPeers;
  /**
   * The pause before a new attempt, in milliseconds. It doubles from `min` (250) to `max` (30,000),
   * and a random part of up to half is taken off.
   */
  backoff?: { min?: number; max?: number };
}

/** Peers that are being kept connected. */
export interface PeerList extends Disposable {
  /** The peers that it holds now, connected or not. */
  nodes(): string[];
  /** Stops connecting, and leaves the connections as they are. Closing the node does it too. */
  close(): void;
}

/**
 * Connects to each peer now, and again whenever it is lost. It returns at once: `node.events()` tells
 * who comes and goes, and the node's logger is warned once of each cause of failure in a row.
 */
export function keepConnected(node: Node, options: PeerListOptions): PeerList {
  checkOptions("keepConnected", options, ["nodes", "dns", "backoff"]);
  const { nodes: names = [], dns, backoff = {} } = options;
  if (options.nodes === undefined && dns === undefined) {
    throw new TypeError("Cannot keep peers connected: give the option nodes, dns or both");
  }
  const areNames = Array.isArray(names) && names.every((name) => typeof name === "string");
  checkOption(areNames, "nodes", "an array of node names", names);
  for (const name of names) parseNodeName(name);
  if (dns !== undefined) checkDns(dns);
  checkOptions("backoff", backoff, ["min", "max"]);
  const { min = Math.min(250, backoff.max ?? 250), max = Math.max(30_000, min) } = backoff;
  if (backoff.max !== undefined) checkPause("backoff.max", max);
  checkPause("backoff.min", min);
  checkOption(max >= min, "backoff.max", `at least backoff.min, ${min}`, max);
  return new Keeper(node, [...names], dns && { ...dns }, { min, max, jitter: 0.5 });
}

interface Kept {
  readonly dropped: AbortController;
  /** Called when its connection is lost, or it is dropped. */
  wake?: () => void;
}

class Keeper implements PeerList {
  readonly #node: Node;
  readonly #backoff: Backoff;
  readonly #events: ReturnType<Node["events"]>;
  readonly #peers = new Map<string, Kept>();
  readonly #stopped = new AbortController();

  constructor(node: Node, names: string[], dns: DnsPeers | undefined, backoff: Backoff) {
    this.#node = node;
    this.#backoff = backoff;
    this.#events = node.events();
    this.#watch();
    this.#hold(names);
    if (dns) this.#poll(dns, names);
  }

  nodes(): string[] {
    return [...this.#peers.keys()];
  }

  close(): void {
    this.#stopped.abort();
    this.#hold([]);
    this.#events.return!();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  async #watch(): Promise<void> {
    for await (const { type, node } of this.#events) {
      if (type === "down") this.#peers.get(node)?.wake?.();
    }
    this.close();
  }

  #hold(names: string[]): void {
    for (const [name, kept] of this.#peers) {
      if (names.includes(name)) continue;
      this.#peers.delete(name);
      kept.dropped.abort();
      kept.wake?.();
    }
    for (const name of names) {
      if (name === this.#node.name || this.#peers.has(name)) continue;
      const kept = { dropped: new AbortController() };
      this.#peers.set(name, kept);
      this.#keep(name, kept);
    }
  }

  async #keep(name: string, kept: Kept): Promise<void> {
    const { signal } = kept.dropped;
    let warned: unknown;
    for (let retries = 0; !signal.aborted; retries++) {
      try {
        await this.#node.connect(name, { signal, timeout: Infinity });
        warned = undefined;
        const since = performance.now();
        while (!signal.aborted && this.#node.nodes().includes(name)) {
          await new Promise<void>((resolve) => kept.wake = resolve);
        }
        // A peer that takes connections only to drop them does not reset the backoff.
        const pause = backoff({ ...this.#backoff, jitter: 0 }, retries);
        if (performance.now() - since > pause) retries = 0;
      } catch (error) {
        // Any other error says that the peer was dropped, or that the node has closed.
        if (!(error instanceof ConnectionError)) return;
        if (error.code !== warned && !signal.aborted) {
          this.#node.logger.warn(error.message, { kind: "connection", peer: name, error });
        }
        warned = error.code;
      }
      await sleep(backoff(this.#backoff, retries), signal);
    }
  }

  async #poll(dns: DnsPeers, fixed: string[]): Promise<void> {
    const { signal } = this.#stopped;
    let failing = false;
    while (!signal.aborted) {
      try {
        const found = (await addressesOf(dns, signal)).map((host) => `${dns.basename}@${host}`);
        if (!signal.aborted) this.#hold([...fixed, ...found]);
        failing = false;
      } catch (error) {
        // The last answer stands, since an outage of DNS says nothing of the peers.
        if (!failing && !signal.aborted) {
          this.#node.logger.warn(`Cannot look up the peers at ${dns.query}: ${messageOf(error)}`, {
            kind: "connection",
            error,
          });
        }
        failing = true;
      }
      await sleep(dns.interval ?? 5000, signal);
    }
  }
}

async function addressesOf({ query, server }: DnsPeers, signal: AbortSignal): Promise<string[]> {
  if (!server) return await resolveHost(query, { signal });
  const address = { hostname: server.hostname, port: server.port ?? 53 };
  const answers = await Promise.allSettled(
    (["A", "AAAA"] as const).map((type) => askNameServer(address, query, type, signal)),
  );
  const addresses = answers.flatMap((answer) => answer.status === "fulfilled" ? answer.value : []);
  if (addresses.length === 0 && answers[0].status === "rejected") throw answers[0].reason;
  return addresses;
}

function sleep(time: number, signal: AbortSignal): Promise<void> {
  return setTimeout(time, undefined, { signal }).catch(() => {});
}

function checkDns(dns: DnsPeers): void {
  checkOptions("dns", dns, ["query", "basename", "interval", "server"]);
  const { query, basename, interval, server } = dns;
  checkOption(typeof query === "string" && query !== "", "dns.query", "a DNS name", query);
  const isAlive = typeof basename === "string" && /^[\w-]+$/.test(basename);
  checkOption(isAlive, "dns.basename", "the part of a node name before the @", basename);
  if (interval !== undefined) checkPause("dns.interval", interval);
  if (server === undefined) return;
  checkAddress("dns.server", server, 1);
  const { hostname } = server;
  checkOption(isIP(hostname ?? "") !== 0, "dns.server.hostname", "an IP address", hostname);
}

function checkPause(option: string, value: unknown): void {
  const valid = typeof value === "number" && value >= 1 && value <= LONGEST_TIMER;
  checkOption(valid, option, `from 1 to ${LONGEST_TIMER} milliseconds`, value);
}
