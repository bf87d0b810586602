import { checkInteger, checkOptions, show } from "../../base/check.ts";
import type { Group } from "../../node/group.ts";
import type { Node } from "../../node/types.ts";
import { ATOMS, nameOf } from "../../process/atoms.ts";
import { brief, ErlangError } from "../../process/errors.ts";
import { currentProcess } from "../../process/internal.ts";
import { currentCall } from "../../process/rpc/current_call.ts";
import { type ExposeOptions, plainOf, relayed } from "../../process/rpc/functions.ts";
import type { Name, Startable } from "../../process/types.ts";
import { atom, type Pid, type Term, type Tuple, tuple } from "../../term/mod.ts";
import { POOL_FUNCTIONS } from "./function_worker.ts";
import { limitsOf, POOL_LIMITS, type PoolLimits } from "./options.ts";
import { pool } from "./pool.ts";

/** The most groups that a pool of `exposePool` can have. */
export const MAX_GROUPS = 1024;

/** Options of `exposePool`. */
export interface ExposePoolOptions extends ExposeOptions, PoolLimits {
  /** How many groups run the module. By default, one for each core. */
  groups?: number;
  /** Registers the pool under this name. */
  name?: Name;
}

/**
 * Exposes the functions that the module at `url` exports, as `expose` does, on a pool over groups of
 * its own. It resolves with the pool's pid, and the groups close when the pool exits. A call that the
 * pool fails raises `error({pool_error, overload | timeout | {worker_exit, Reason}})`.
 */
export async function exposePool(
  node: Node,
  module: Name,
  url: URL | string,
  options: ExposePoolOptions = {},
): Promise<Pid> {
  const moduleName = nameOf("The module", module);
  checkOptions("exposePool", options, ["plain", "groups", "name", ...POOL_LIMITS]);
  if (!URL.canParse(url)) {
    const example = `new URL("./work.ts", import.meta.url)`;
    throw new TypeError(`Cannot expose ${show(url)} on a pool: give a URL, as ${example}`);
  }
  const { groups: count = navigator.hardwareConcurrency, name } = options;
  checkInteger("groups", count, 1, MAX_GROUPS);
  const limits = limitsOf(options, count);
  const timeout = limits.timeout === Infinity ? null : limits.timeout;
  const args = [moduleName, String(url), plainOf(options), timeout];

  const starting = Array.from({ length: count }, () => node.startGroup(POOL_FUNCTIONS));
  const closeGroups = (): Promise<unknown> =>
    Promise.allSettled(starting.map(async (group) => await (await group).close()));
  try {
    const groups: Group[] = await Promise.all(starting);
    const start = groups.map((group) => group.behaviour("functionWorker", ...args));
    const names = await exportsOf(node, start[0]);
    const pid = await node.start(pool({ start, ...limits }), { name });
    const stopped = Promise.withResolvers<void>();
    node.spawn(async (self) => {
      self.signal.addEventListener("abort", () => stopped.resolve());
      self.monitor(pid);
      await self.receive();
      await closeGroups();
    });
    try {
      const functions = names.map((bytes) => {
        const fun = atom(new TextDecoder().decode(bytes));
        return [fun.name, (...args: Term[]) => apply(pid, fun, args)];
      });
      node.expose(moduleName, Object.fromEntries(functions));
    } catch (error) {
      node.spawn((self) => self.exit(pid, ATOMS.kill));
      await stopped.promise;
      throw error;
    }
    return pid;
  } catch (error) {
    await closeGroups();
    throw error;
  }
}

/** Asks a worker outside the pool, whose timeout is for the user's functions and may be short. */
async function exportsOf(node: Node, worker: Startable): Promise<Uint8Array[]> {
  const pid = await node.start(worker);
  return await node.call(pid, atom("exports"), { timeout: Infinity }) as Uint8Array[];
}

/** Runs in the process of the rpc, whose exit tells the pool and the worker that it is given up. */
async function apply(pool: Pid, fun: Term, args: Term[]): Promise<Term> {
  const [self, { caller, signal }] = [currentProcess()!, currentCall()!];
  const request = tuple(fun, args, caller, self.pid);
  // The pool applies its own timeouts.
  const reply = await self.call(pool, request, { timeout: Infinity, signal });
  const [tag, value] = (reply as Tuple).elements;
  if (tag !== ATOMS.ok) {
    const reason = tuple(atom("pool_error"), value);
    throw new ErlangError(reason, `The pool failed a call: ${brief(value)}`);
  }
  const [outcome, result] = (value as Tuple).elements;
  if (outcome === ATOMS.return) return result;
  throw relayed(result as Term[]);
}
