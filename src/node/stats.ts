// A node's figures. Each scheduler counts for itself, and they are summed only when someone asks.

import process from "node:process";
import { type Reading, readScheduler } from "../process/info.ts";
import { Traffic } from "../process/peer/node_peer.ts";
import type { Proc } from "../process/process.ts";
import type { WaitOptions } from "../process/types.ts";
import { checkWait } from "../process/wait/wait.ts";

/** A node's figures, summed over its groups. The four that end in `In` and `Out` never fall. */
export interface NodeStats {
  /** Milliseconds since the node started. */
  readonly uptime: number;
  /** The processes that are alive, the node's own among them. */
  readonly processes: number;
  /** The groups that run. */
  readonly groups: number;
  /** The groups that did not answer in time. Their last known figures stand in for them. */
  readonly busyGroups: number;
  /** The nodes that are connected. */
  readonly connections: number;
  /** The messages and other signals that have come from other nodes. */
  readonly messagesIn: number;
  /** The messages and other signals that have been sent to other nodes. */
  readonly messagesOut: number;
  /** The bytes of `messagesIn`, without ticks, handshakes or TLS. */
  readonly bytesIn: number;
  /** The bytes of `messagesOut`, likewise. */
  readonly bytesOut: number;
  /** The messages that wait in mailboxes. */
  readonly queuedMessages: number;
  /** The bytes that wait to leave for other nodes, to within 256 KiB for each node and group. */
  readonly queuedBytes: number;
  /** The bytes in use on the JavaScript heaps of the node's own isolate and of its groups. */
  readonly heapUsed: number;
  /** The bytes that those heaps have reserved. */
  readonly heapTotal: number;
  /** The resident memory of the whole program, in bytes. */
  readonly rss: number;
}

const DEFAULT_TIMEOUT = 1000;
const COUNTERS = Object.keys(new Traffic()) as (keyof Traffic)[];

/** Gathers the figures of one node. */
export class Stats {
  readonly #started = performance.now();
  readonly #latest = new Map<number, Reading>();
  // What the groups that have ended had counted, so that no counter falls.
  readonly #ended = new Traffic();

  /** The milliseconds since the node started. */
  get uptime(): number {
    return Math.floor(performance.now() - this.#started);
  }

  /** Asks every scheduler, in the name of a process of the main one. */
  async read(owner: Proc, options: WaitOptions | undefined): Promise<NodeStats> {
    checkWait(owner, "stats", options);
    const { directory, peers, id: main } = owner.scheduler;
    const wait = { timeout: options?.timeout ?? DEFAULT_TIMEOUT, signal: options?.signal };
    let busyGroups = 0;
    await Promise.all(
      directory.schedulers().map(async (id) => {
        const reading = await readScheduler(owner, id, wait);
        if (reading === "busy") busyGroups++;
        // The last answer of a group that has been retired meanwhile must not count twice.
        else if (reading && (id === main || directory.hasGroup(id))) this.#latest.set(id, reading);
      }),
    );
    const running = directory.schedulers();
    this.#retire(running);
    const sum = (key: keyof Reading): number =>
      this.#latest.values().reduce((total, reading) => total + reading[key], 0);
    const total = (key: keyof Traffic): number => this.#ended[key] + sum(key);
    return {
      uptime: this.uptime,
      processes: sum("processes"),
      groups: running.length - 1,
      busyGroups,
      connections: peers.connected().length,
      messagesIn: total("messagesIn"),
      messagesOut: total("messagesOut"),
      bytesIn: total("bytesIn"),
      bytesOut: total("bytesOut"),
      queuedMessages: sum("queuedMessages"),
      queuedBytes: sum("queuedBytes"),
      heapUsed: sum("heapUsed"),
      heapTotal: sum("heapTotal"),
      rss: process.memoryUsage.rss(),
    };
  }

  #retire(running: number[]): void {
    for (const [id, reading] of this.#latest) {
      if (running.includes(id)) continue;
      for (const key of COUNTERS) this.#ended[key] += reading[key];
      this.#latest.delete(id);
    }
  }
}
