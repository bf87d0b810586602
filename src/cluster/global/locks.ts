// The caller's side of a lock. It is set on each node by a call, and held by the calling process.

import type { Backoff } from "../../base/backoff.ts";
import { CallError } from "../../process/errors.ts";
import { NAME_SERVER } from "../../process/internal.ts";
import type { Sender } from "../../process/types.ts";
import { atom, compare, type Term, tuple } from "../../term/mod.ts";

/** The pause after a lock was refused. */
export const RETRY: Backoff = { min: 10, max: 1000, jitter: 1 };

/** Calls the name servers of some nodes. One that is down, or has none, gives undefined. */
export function callAll(
  caller: Sender,
  nodes: string[],
  request: unknown,
): Promise<(Term | undefined)[]> {
  return Promise.all(nodes.map(async (node) => {
    try {
      return await caller.call({ name: NAME_SERVER, node }, request, { timeout: Infinity });
    } catch (error) {
      if (error instanceof CallError) return undefined;
      throw error;
    }
  }));
}

/** The nodes with the greatest name first. Those who want a lock meet there, so that one wins. */
export function bossFirst(nodes: Iterable<string>): string[] {
  return [...new Set(nodes)].sort((a, b) => compare(atom(b), atom(a)));
}

/** One try at a lock on some nodes, and its release. */
export class Hold {
  /** The nodes on which it is set, the boss first. */
  nodes: string[] = [];
  readonly #caller: Sender;
  readonly #id: Term;

  /** `id` is `{Resource, Requester}`. */
  constructor(caller: Sender, id: Term) {
    this.#caller = caller;
    this.#id = id;
  }

  /** Sets the lock on each group of nodes in turn. If any node refuses, all are released. */
  async take(...groups: string[][]): Promise<boolean> {
    for (const group of groups) {
      const nodes = [...new Set(group)].filter((node) => !this.nodes.includes(node));
      const replies = await callAll(this.#caller, nodes, tuple(atom("set_lock"), this.#id));
      this.nodes.push(...nodes.filter((_, i) => replies[i] === true));
      if (!replies.includes(false)) continue;
      await this.release();
      return false;
    }
    return true;
  }

  /** Releases it, on the boss last. */
  async release(): Promise<void> {
    const caller = this.#caller;
    const nodes = this.nodes.splice(0);
    for (const group of [nodes.slice(1), nodes.slice(0, 1)]) {
      // A node that was lost has released the lock already, and must not be dialled again for this.
      const reachable = [caller.whereis(NAME_SERVER)?.node.name, ...caller.nodes()];
      const holding = group.filter((node) => reachable.includes(node));
      await callAll(caller, holding, tuple(atom("del_lock"), this.#id));
    }
  }
}
