// Runs the dumps and restores of one registry in turn, so that an older one cannot undo a newer one.

import { checkDuration, checkOptions, nameOf, show } from "../process/options.ts";
import type { Sender, WaitOptions } from "../process/types.ts";
import { type Atom, atom } from "../term/mod.ts";
import { Mnesia } from "./mnesia.ts";
import type { BackupTable } from "./types.ts";

// `setTimeout` fires at once for anything longer, which is over 24 days.
const LONGEST_TIMEOUT = 2 ** 31 - 1;
const TIMED_OUT = Symbol("timed out");

/** The dumps and restores of one registry. */
export class Backups {
  #last: Promise<unknown> = Promise.resolve();
  #pending = 0;
  /** The nodes on which a dump got no answer. */
  readonly #unsettled = new Set<Atom>();

  /** Calls `begin` when its turn comes, at once if nothing is pending, and then what that returns. */
  async run<T>(
    action: Mnesia["action"],
    via: Pick<Sender, "rpc">,
    where: BackupTable,
    options: WaitOptions,
    begin: () => (mnesia: Mnesia) => Promise<T>,
  ): Promise<T> {
    const { timeout = Infinity, signal: given } = options;
    if (typeof via?.rpc !== "function") {
      throw new TypeError(`Cannot ${action} a table: it takes a node or process, not ${show(via)}`);
    }
    checkOptions("a registry's table", where, ["node", "table"]);
    const node = nameOf("The node of a registry's table", where.node);
    const table = nameOf("The name of a registry's table", where.table);
    checkDuration("The timeout", timeout);
    if (given !== undefined && !(given instanceof AbortSignal)) {
      throw new TypeError(`The signal must be an AbortSignal, not ${show(given)}`);
    }
    given?.throwIfAborted();

    const clock = new AbortController();
    const timer = timeout > LONGEST_TIMEOUT
      ? undefined
      : setTimeout(() => clock.abort(TIMED_OUT), timeout);
    const signal = given ? AbortSignal.any([given, clock.signal]) : clock.signal;
    const mnesia = new Mnesia(via, node, table, action, signal);
    const earlier = this.#last;
    const done = Promise.withResolvers<void>();
    this.#last = earlier.then(() => done.promise);
    try {
      if (this.#pending++ > 0) await until(earlier, signal);
      const work = begin();
      await mnesia.checkRunning();
      if (this.#unsettled.has(node)) await mnesia.settle();
      this.#unsettled.delete(node);
      return await work(mnesia);
    } catch (error) {
      if (mnesia.inDoubt) this.#unsettled.add(node);
      if (error !== TIMED_OUT) throw error;
      throw mnesia.error(atom("timeout"), `no result came within ${timeout} ms`);
    } finally {
      clearTimeout(timer);
      this.#pending--;
      done.resolve();
    }
  }
}

function until(turn: Promise<unknown>, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    signal.addEventListener("abort", abort, { once: true });
    turn.then(() => {
      signal.removeEventListener("abort", abort);
      resolve();
    });
  });
}
