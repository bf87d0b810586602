import { checkInteger, checkOptions, oneOf, show } from "../../base/check.ts";
import type { Directory } from "../../connection/directory.ts";
import { type Group, GROUP_NAME, MIN_HEAP, USER_MODULE } from "../../node/group.ts";
import type { Node } from "../../node/types.ts";
import { ATOMS, nameOf } from "../../process/atoms.ts";
import { currentProcess, directoryOf, type ProcessCall } from "../../process/internal.ts";
import { currentCall } from "../../process/rpc/current_call.ts";
import { type ExposeOptions, plainOf, relayed } from "../../process/rpc/functions.ts";
import { untraced } from "../../process/trace/tracer.ts";
import type { Name, Startable } from "../../process/types.ts";
import { atom, type Pid, type Term, type Tuple, tuple } from "../../term/mod.ts";
import type { ChildSettings } from "./child/child.ts";
import { childPlaces, type Places } from "./child/place.ts";
import { POOL_FUNCTIONS } from "./function_worker.ts";
import { Lending } from "./lending.ts";
import { poolError } from "./lent_worker.ts";
import { limitsOf, POOL_LIMITS, type PoolLimits } from "./options.ts";
import { lendingPool } from "./pool.ts";

/** The most groups that a pool of `exposePool` can have. */
export const MAX_GROUPS = 1024;

/** Where `exposePool` can run a module. The first is the default. */
export const ISOLATIONS = ["group", "process"] as const;

/** Options of `exposePool`. */
export interface ExposePoolOptions extends ExposeOptions, PoolLimits {
  /** How many groups, or child processes, run the module. By default, one for each core. */
  groups?: number;
  /** Registers the pool under this name. */
  name?: Name;
  /**
   * Where the module runs: in groups, the default, or in child OS processes, which can be killed
   * whatever they do. `process` needs `--allow-run`.
   */
  isolation?: "group" | "process";
  /** The bytes that each group or child may hold, 32 MiB or more. One that outgrows them is replaced. */
  maxHeap?: number;
}

/**
 * Exposes the functions that the module at `url` exports, as `expose` does, on a pool over groups or
 * child processes of its own. It resolves with the pool's pid, and they end when the pool exits. A call
 * that the pool fails raises `error({pool_error, overload | timeout | {worker_exit, Reason}})`.
 */
export async function exposePool(
  node: Node,
  module: Name,
  url: URL | string,
  options: ExposePoolOptions = {},
): Promise<Pid> {
  const { pid, names, ended, lending } = await startFunctionPool(node, module, url, options);
  try {
    const functions = names.map((name) => {
      const fun = atom(name);
      return [name, (...args: Term[]) => applyOnPool(pid, fun, args)];
    });
    node.expose(module, Object.fromEntries(functions));
    lending?.publish();
  } catch (error) {
    node.spawn((self) => self.exit(pid, ATOMS.kill));
    await ended;
    throw error;
  }
  return pid;
}

/** Starts the pool of `exposePool`, and exposes nothing. `ended` resolves once its workers have gone. */
export async function startFunctionPool(
  node: Node,
  module: Name,
  url: URL | string,
  options: ExposePoolOptions,
): Promise<{ pid: Pid; names: string[]; ended: Promise<void>; lending: Lending | undefined }> {
  const moduleName = nameOf("The module", module);
  const known = ["plain", "groups", "name", "isolation", "maxHeap", ...POOL_LIMITS];
  checkOptions("exposePool", options, known);
  if (!URL.canParse(url)) {
    const example = `new URL("./work.ts", import.meta.url)`;
    throw new TypeError(`Cannot expose ${show(url)} on a pool: give a URL, as ${example}`);
  }
  const { groups: count = navigator.hardwareConcurrency, name, maxHeap } = options;
  checkInteger("groups", count, 1, MAX_GROUPS);
  const limits = limitsOf(options, count);
  const isolation = oneOf("The option isolation", options.isolation, ISOLATIONS);
  checkInteger("maxHeap", maxHeap, MIN_HEAP);
  const served = { module: moduleName, url: String(url), plain: plainOf(options), maxHeap };

  const lending = isolation === "group"
    ? await lendingOf(node, moduleName.name, limits)
    : undefined;
  const places = isolation === "process"
    ? childPlaces(node, count, { ...served, killTimeout: limits.killTimeout })
    : groupPlaces(node, count, served, limits.timeout, lending);
  const { start, close } = await places.catch((error) => {
    lending?.close();
    throw error;
  });
  try {
    const names = await exportsOf(node, start[0]);
    const behaviour = lendingPool({ start, ...limits }, moduleName.name, lending);
    const pid = await node.start(behaviour, { name });
    const stopped = Promise.withResolvers<void>();
    node.spawn(async (self) => {
      self.signal.addEventListener("abort", () => stopped.resolve());
      self.monitor(pid);
      await self.receive();
      await close();
    });
    const texts = names.map((bytes) => new TextDecoder().decode(bytes));
    return { pid, names: texts, ended: stopped.promise, lending };
  } catch (error) {
    lending?.close();
    await close();
    throw error;
  }
}

/** Gives undefined if the node has so many pools that it has no slots left. */
async function lendingOf(
  node: Node,
  module: string,
  limits: Required<PoolLimits>,
): Promise<Lending | undefined> {
  let directory!: Directory;
  await node.start({
    run(self, { ready }): void {
      directory = directoryOf(self);
      ready();
    },
  });
  const slots = directory.openSlots(limits);
  return slots && new Lending(directory, module, slots);
}

async function groupPlaces(
  node: Node,
  count: number,
  { module, url, plain, maxHeap }: Pick<ChildSettings, "module" | "url" | "plain" | "maxHeap">,
  timeout: number,
  lending: Lending | undefined,
): Promise<Places> {
  const args = [
    module,
    url,
    plain,
    timeout === Infinity ? null : timeout,
    lending?.slots.id ?? null,
  ];
  const options = { maxHeap, [GROUP_NAME]: module.name, [USER_MODULE]: url };
  const starting = Array.from(
    { length: count },
    () => node.startGroup(POOL_FUNCTIONS, options),
  );
  const close = (): Promise<unknown> =>
    Promise.allSettled(starting.map(async (group) => await (await group).close()));
  try {
    const groups: Group[] = await Promise.all(starting);
    return { start: groups.map((group) => group.behaviour("functionWorker", ...args)), close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** Asks a worker outside the pool, whose timeout is for the user's functions and may be short. */
async function exportsOf(node: Node, worker: Startable): Promise<Uint8Array[]> {
  const pid = await node.start(worker);
  return await node.call(pid, atom("exports"), { timeout: Infinity }) as Uint8Array[];
}

/** Runs in the process of the rpc, whose exit tells the pool and the worker that it is given up. */
export async function applyOnPool(pool: Pid, fun: Term, args: Term[]): Promise<Term> {
  const self = currentProcess()!;
  const { caller, signal, monitor, carrier } = currentCall() as ProcessCall;
  const request = tuple(fun, args, caller, self.pid, monitor, carrier);
  // The pool applies its own timeouts. The worker continues the trace, with no spans on the way there.
  const reply = await untraced(() => self.call(pool, request, { timeout: Infinity, signal }));
  const [tag, value] = (reply as Tuple).elements;
  if (tag !== ATOMS.ok) throw poolError(value);
  const [outcome, result] = (value as Tuple).elements;
  if (outcome === ATOMS.return) return result;
  throw relayed(result as Term[]);
}
