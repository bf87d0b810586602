// Runs the dumps and restores of one registry in turn, so that an older one cannot undo a newer one.

import { checkOptions, show } from "../base/check.ts";
import { setDeadline, within } from "../base/deadline.ts";
import { nameOf } from "../process/atoms.ts";
import type { Sender, WaitOptions } from "../process/types.ts";
import { type Atom, atom } from "../term/mod.ts";
import { Mnesia } from "./mnesia.ts";
import type { BackupTable } from "./types.ts";

const TIMED_OUT = Symbol("timed out");

/** The dumps and restores of one registry. */
export class Backups {
  #last: Promise<unknown> = Promise.resolve();
  #pending = 0;
  /** The nodes on which a dump got no answer. */
  readonly #unsettled = new Set<Atom>();
  /** The tables that were dumped to or restored from, and whether each has since been lost. */
  readonly #lost = new Map<string, boolean>();

  /**
   * Calls `begin` when its turn comes, at once if nothing is pending, and then what that returns.
   * If a dump finds that its table has been lost, it calls `begin` again and says so.
   */
  async run<T>(
    action: Mnesia["action"],
    via: Pick<Sender, "rpc">,
    where: BackupTable,
    options: WaitOptions,
    begin: (lost: boolean) => (mnesia: Mnesia) => Promise<T>,
  ): Promise<T> {
    if (typeof via?.rpc !== "function") {
      throw new TypeError(`Cannot ${action} a table: it takes a node or process, not ${show(via)}`);
    }
    checkOptions("a registry's table", where, ["node", "table"]);
    const node = nameOf("The node of a registry's table", where.node);
    const table = nameOf("The name of a registry's table", where.table);

    const ending = new AbortController();
    const { signal } = ending;
    const end = (reason: unknown): void => ending.abort(reason);
    const deadline = setDeadline(options, () => end(TIMED_OUT), end);
    const mnesia = new Mnesia(via, node, table, action, signal);
    const earlier = this.#last;
    const done = Promise.withResolvers<void>();
    this.#last = earlier.then(() => done.promise);
    try {
      if (this.#pending++ > 0) await within(earlier, Infinity, signal);
      let work = begin(false);
      await mnesia.checkRunning();
      if (this.#unsettled.has(node)) await mnesia.settle();
      this.#unsettled.delete(node);
      const key = JSON.stringify([node.name, table.name]);
      if (action === "dump to" && this.#lost.has(key)) {
        if (!await mnesia.exists()) this.#lost.set(key, true);
        if (this.#lost.get(key)) work = begin(true);
      }
      const result = await work(mnesia);
      if (action === "dump to" || !this.#lost.has(key)) this.#lost.set(key, false);
      return result;
    } catch (error) {
      if (mnesia.inDoubt) this.#unsettled.add(node);
      if (error !== TIMED_OUT) throw error;
      throw mnesia.error(atom("timeout"), `no result came within ${options.timeout} ms`);
    } finally {
      deadline[Symbol.dispose]();
      this.#pending--;
      done.resolve();
    }
  }
}
