// Consumers by their demand. There are no more different demands than the greatest, so the cost of
// a change does not grow with the number of consumers.

import { LinkedList } from "../base/linked_list.ts";
import type { Link } from "./protocol.ts";

interface Entry {
  readonly link: Link;
  readonly demand: number;
  readonly rank: number;
  older: Entry | undefined;
  newer: Entry | undefined;
}

/** The demand of each consumer. */
export class Demands {
  readonly #entries = new Map<Link, Entry>();
  readonly #lists = new Map<number, LinkedList<Entry>>();
  /** The keys of `#lists`, the least first. */
  readonly #ranks: number[] = [];

  /** The consumer with the highest rank, and of equals the one that has waited longest. */
  get first(): { link: Link; demand: number } | undefined {
    return this.#lists.get(this.#ranks.at(-1)!)?.oldest;
  }

  /** The lowest rank, or 0 if there is no consumer. */
  get least(): number {
    return this.#ranks[0] ?? 0;
  }

  /** The consumers that have demand. */
  wanting(): Link[] {
    return [...this.#entries.keys().filter((link) => this.get(link) > 0)];
  }

  /** The demand of a consumer. */
  get(link: Link): number {
    return this.#entries.get(link)?.demand ?? 0;
  }

  /** Sets the demand of a consumer, and puts it behind the others of its rank. */
  set(link: Link, demand: number, rank = demand): void {
    this.#unlist(link);
    let list = this.#lists.get(rank);
    if (!list) {
      this.#lists.set(rank, list = new LinkedList());
      this.#ranks.splice(this.#ranks.findLastIndex((other) => other < rank) + 1, 0, rank);
    }
    const entry = { link, demand, rank, older: undefined, newer: undefined };
    list.add(entry);
    this.#entries.set(link, entry);
  }

  /** Forgets a consumer. */
  delete(link: Link): void {
    this.#unlist(link);
    this.#entries.delete(link);
  }

  #unlist(link: Link): void {
    const entry = this.#entries.get(link);
    if (!entry) return;
    const list = this.#lists.get(entry.rank)!;
    list.remove(entry);
    if (list.oldest) return;
    this.#lists.delete(entry.rank);
    this.#ranks.splice(this.#ranks.indexOf(entry.rank), 1);
  }
}
