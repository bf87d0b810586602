// The global names of one kind of entity: `{'$entity', Name, Index}` for the owner of each shard,
// and `{'$entity', Name, Node}` for each router that can take shards over.

import { type GlobalClient, globalClient } from "../cluster/global/client.ts";
import type { Process } from "../process/types.ts";
import { type Atom, atom, equals, type Pid, tuple } from "../term/mod.ts";
import { ENTITY } from "./protocol.ts";

// The loser of a clash is told and not killed, so that it ends its entities before it exits.
const NOTIFY = { resolve: "random_notify_name" } as const;

/** A router's view of who owns what. A hidden node is no member of `global`, and owns every shard. */
export class Directory {
  readonly #global: GlobalClient | undefined;

  constructor(readonly self: Process, readonly name: Atom) {
    this.#global = self.whereis("global_name_server") && globalClient(self);
  }

  #nameOf(what: number | Atom): unknown {
    return tuple(ENTITY, this.name, what);
  }

  /** The owner of a shard, once names have been exchanged with every connected node. */
  async ownerOf(index: number): Promise<Pid | undefined> {
    await this.#global?.sync();
    return await this.#global?.whereisName(this.#nameOf(index));
  }

  /** Makes a process the owner of a shard, unless it has one. */
  async claim(index: number, pid: Pid): Promise<boolean> {
    return await this.#global?.registerName(this.#nameOf(index), pid, NOTIFY) ?? true;
  }

  /** Whether a process still owns a shard. */
  async owns(index: number, pid: Pid): Promise<boolean> {
    return !this.#global || equals(await this.ownerOf(index) ?? false, pid);
  }

  /** Offers this router to those that leave. */
  async join(): Promise<void> {
    const { pid } = this.self;
    await this.#global?.reRegisterName(this.#nameOf(pid.node), pid, NOTIFY);
  }

  /** Withdraws the offer. */
  async leave(): Promise<void> {
    await this.#global?.unregisterName(this.#nameOf(this.self.pid.node));
  }

  /** Another node's router to hand a shard to. Different shards go to different ones. */
  async successorOf(index: number): Promise<Pid | undefined> {
    const found = await Promise.all(
      this.self.nodes({ visible: true }).sort()
        .map((node) => this.#global?.whereisName(this.#nameOf(atom(node)))),
    );
    const routers = found.filter((pid) => pid !== undefined);
    return routers[index % routers.length];
  }
}
