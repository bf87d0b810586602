// One dump's or one restore's calls to Mnesia. A transaction needs a fun and nothing is loaded on the
// BEAM, so a series of calls travels as data, which `lists:zipwith` hands to `erlang:apply`.

import { setTimeout as delay } from "node:timers/promises";
import { brief, RpcError } from "../process/errors.ts";
import type { Sender } from "../process/types.ts";
import { elementsOf } from "../term/internal.ts";
import { type Atom, atom, equals, Fun, type Term, type Tuple, tuple } from "../term/mod.ts";
import { BackupError } from "./error.ts";
import { ATTRIBUTES } from "./row.ts";

/** A function of the module `mnesia`, and its arguments. */
type Call = [name: string, ...args: unknown[]];

const OK = atom("ok");
const WRITE = atom("write");
const SCHEMA = atom("schema");
const COMMITTED = tuple(atom("atomic"), OK);
const APPLY = new Fun(atom("erlang"), atom("apply"), 2);
const ZIPWITH = new Fun(atom("lists"), atom("zipwith"), 3);

/** How long to wait for a table to load, or for earlier transactions to end. */
const WAIT_TIMEOUT = 30_000;
const POLL_INTERVAL = 25;

function funOf([name, ...args]: Call): Fun {
  return new Fun(atom("mnesia"), atom(name), args.length);
}

/** The arguments with which `lists:zipwith/3` makes the calls. */
function series(calls: Call[]): unknown[] {
  return [APPLY, calls.map(funOf), calls.map((call) => call.slice(1))];
}

/** A table on a BEAM, for the length of one dump or restore. */
export class Mnesia {
  /** Whether a transaction that writes was sent, with no answer so far. */
  inDoubt = false;

  constructor(
    readonly via: Pick<Sender, "rpc">,
    readonly node: Atom,
    readonly table: Atom,
    readonly action: "dump to" | "restore from",
    readonly signal: AbortSignal,
  ) {}

  /** The error with which this dump or restore fails. */
  error(reason: unknown, why: string, cause?: unknown): BackupError {
    const { action, table, node, inDoubt } = this;
    const doubt = inDoubt ? "; the transaction may have committed, so dump again" : "";
    const message = `Cannot ${action} the table ${brief(table)} on ${node.name}: ${why}${doubt}`;
    return new BackupError(reason, message, cause === undefined ? { inDoubt } : { inDoubt, cause });
  }

  /** Throws unless Mnesia runs. */
  async checkRunning(): Promise<void> {
    if (await this.#call("system_info", atom("is_running")) === atom("yes")) return;
    throw this.error(tuple(atom("node_not_running"), this.node), "Mnesia is not running there");
  }

  /**
   * Waits for the transactions that are under way. One of them may be a dump that got no answer and
   * waits for its lock. Mnesia would let a later dump overtake it, and the old values would then win.
   */
  async settle(): Promise<void> {
    const list = async (): Promise<Term[]> =>
      await this.#call("system_info", atom("transactions")) as Term[];
    const deadline = performance.now() + WAIT_TIMEOUT;
    for (let earlier = await list(); earlier.length > 0;) {
      if (performance.now() > deadline) {
        throw this.error(atom("timeout"), "a dump that got no answer may still be under way");
      }
      await delay(POLL_INTERVAL);
      const current = await list();
      earlier = earlier.filter((one) => current.some((other) => equals(one, other)));
    }
  }

  /** Whether the table exists. */
  async exists(): Promise<boolean> {
    const tables = await this.#call("system_info", atom("tables")) as Term[];
    return tables.some((table) => equals(table, this.table));
  }

  /** All the rows, read in one transaction. */
  async read(): Promise<Term[]> {
    const { table } = this;
    if (!await this.#load()) throw this.error(tuple(atom("no_exists"), table), "it does not exist");
    await this.#checkNotBag();
    const select: Call = ["select", table, [tuple(atom("_"), [], [atom("$_")])], atom("read")];
    const result = await this.#call("transaction", funOf(select), select.slice(1));
    const [outcome, value] = elementsOf(result);
    if (outcome !== atom("atomic")) throw this.#aborted(value);
    return value as Term[];
  }

  /** Writes rows and deletes keys in one transaction, after creating the table if there is none. */
  async write(rows: (record: Atom) => Tuple[], deleted: Term[]): Promise<void> {
    const { table, node } = this;
    const exists = await this.#load();
    const record = exists ? await this.#recordName() : table;
    const storage = await this.#call("table_info", SCHEMA, atom("storage_type"));
    const changes: Call[] = [
      ["write_lock_table", table],
      ...rows(record).map((row): Call => ["write", table, row, WRITE]),
      ...deleted.map((key): Call => ["delete", table, key, WRITE]),
    ];
    const definition = [tuple(atom("attributes"), ATTRIBUTES.map(atom)), tuple(storage, [node])];
    const calls: Call[] = [["sync_transaction", ZIPWITH, series(changes)]];
    // A transaction cannot create a table. One rpc does both, so a lost connection cannot part them.
    if (!exists) calls.unshift(["create_table", table, definition]);
    // A commit is only in the log's buffer, and would be lost if the BEAM were killed.
    if (storage === atom("disc_copies")) calls.push(["sync_log"]);

    this.signal.throwIfAborted();
    this.inDoubt = true;
    const results = await this.#calls(calls);
    const [creation, transaction, synced = OK] = exists ? [COMMITTED, ...results] : results;
    const [outcome, reason] = elementsOf(transaction);
    if (outcome === atom("atomic") && synced !== OK) {
      throw this.error(synced, `Mnesia cannot sync its log (${brief(synced)})`);
    }
    this.inDoubt = false;
    if (outcome === atom("atomic")) return;
    if (!equals(creation, COMMITTED)) {
      const [, why] = elementsOf(creation);
      if (elementsOf(why)[0] !== atom("already_exists")) throw this.#aborted(why);
    } else if (!exists && !await this.#removeIfEmpty()) {
      throw this.#aborted(reason, "; the table that was created for it remains");
    }
    throw this.#aborted(reason);
  }

  /** Rows in a table that an aborted dump created are someone else's. */
  async #removeIfEmpty(): Promise<boolean> {
    try {
      return await this.#call("table_info", this.table, atom("size")) === 0 &&
        equals(await this.#call("delete_table", this.table), COMMITTED);
    } catch {
      // The caller reports the abort, which is the cause.
      return false;
    }
  }

  /** Whether the table exists. Just after a start, it also waits until Mnesia has loaded it. */
  async #load(): Promise<boolean> {
    if (!await this.exists()) return false;
    const result = await this.#call("wait_for_tables", [this.table], WAIT_TIMEOUT);
    if (result === OK) return true;
    throw this.error(result, `Mnesia has not loaded it (${brief(result)})`);
  }

  async #recordName(): Promise<Atom> {
    const [attributes, record] = await this.#calls(
      ["attributes", "record_name"].map((item) => ["table_info", this.table, atom(item)]),
    );
    const wanted = ATTRIBUTES.map(atom);
    if (!equals(attributes, wanted)) {
      const why = `its attributes are ${brief(attributes)}, not ${brief(wanted)}`;
      throw this.error(tuple(atom("bad_table"), attributes), why);
    }
    await this.#checkNotBag();
    return record as Atom;
  }

  async #checkNotBag(): Promise<void> {
    const type = await this.#call("table_info", this.table, atom("type"));
    if (type !== atom("bag")) return;
    throw this.error(tuple(atom("bad_table"), type), "it is a bag, not a set or an ordered_set");
  }

  #aborted(reason: Term, more = ""): BackupError {
    return this.error(reason, `Mnesia aborted with ${brief(reason)}${more}`);
  }

  #call(name: string, ...args: unknown[]): Promise<Term> {
    return this.#rpc("mnesia", name, args);
  }

  async #calls(calls: Call[]): Promise<Term[]> {
    return await this.#rpc("lists", "zipwith", series(calls)) as Term[];
  }

  async #rpc(module: string, name: string, args: unknown[]): Promise<Term> {
    try {
      return await this.via.rpc(this.node, module, name, args, { signal: this.signal });
    } catch (cause) {
      if (!(cause instanceof RpcError)) throw cause;
      const { reason } = cause;
      if (reason === atom("undef")) throw this.error(reason, "that node has no Mnesia", cause);
      throw this.error(reason, (cause.cause instanceof Error ? cause.cause : cause).message, cause);
    }
  }
}
