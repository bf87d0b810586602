// The embedded EPMD of each port, which all nodes of this program that use the port share.

import { loopbackAddresses } from "../net/addresses.ts";
import { EVERY_INTERFACE, isRelaxed, listedAddresses } from "./environment.ts";
import { type EpmdServer, startEpmdServer } from "./server.ts";

/** A node's share in the embedded EPMD of a port, whether or not that is running. */
export interface Share {
  /** Makes a running server reachable from wherever this node is. */
  fit(): Promise<void>;
  /** Starts the server unless it is running. Throws when it cannot listen. */
  start(): Promise<void>;
  /** Gives the share up. The server stops with the last one. */
  leave(): Promise<void>;
}

const byPort = new Map<number, Embedded>();

/** Takes a share for a node. Without ERL_EPMD_ADDRESS, the server is on loopback while all its nodes are. */
export function shareEmbedded(port: number, loopback: boolean): Share {
  const embedded = byPort.get(port) ?? new Embedded(port);
  byPort.set(port, embedded);
  const member = { loopback };
  embedded.members.add(member);
  return {
    fit: () => embedded.update(false),
    start: () => embedded.update(true),
    leave: async () => {
      embedded.members.delete(member);
      // A server that fails to move has stopped, and the remaining nodes then replace it.
      await embedded.update(false).catch(() => {});
      if (embedded.members.size === 0 && byPort.get(port) === embedded) byPort.delete(port);
    },
  };
}

class Embedded {
  readonly members = new Set<{ loopback: boolean }>();
  #server?: EpmdServer;
  #hostnames: string[] = [];
  #queue: Promise<unknown> = Promise.resolve();

  constructor(readonly port: number) {}

  /** Brings the server in line with the members, one change at a time. */
  update(start: boolean): Promise<void> {
    const done = this.#queue.then(() => this.#update(start));
    this.#queue = done.catch(() => {});
    return done;
  }

  async #update(start: boolean): Promise<void> {
    if (this.members.size === 0) return await this.#server?.close();
    if (!this.#server && !start) return;
    const local = loopbackAddresses(this.port);
    const loopback = [...this.members].every((member) => member.loopback);
    const hostnames = listedAddresses(local) ?? (loopback ? local : EVERY_INTERFACE);
    if (!this.#server) {
      this.#server = await startEpmdServer({ port: this.port, hostnames, relaxed: isRelaxed() });
      this.#server.closed.then(() => this.#server = undefined);
    } else if (hostnames.join() !== this.#hostnames.join()) await this.#server.listenOn(hostnames);
    this.#hostnames = hostnames;
  }
}
