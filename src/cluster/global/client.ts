// OTP's `global`, for a node or a process in any isolate, visible or hidden.

import { setTimeout as sleep } from "node:timers/promises";
import { backoff } from "../../base/backoff.ts";
import { checkLimit, checkOption, checkOptions, show } from "../../base/check.ts";
import { within } from "../../base/deadline.ts";
import { nameOf } from "../../process/atoms.ts";
import { brief, ErlangError } from "../../process/errors.ts";
import { globalName, Member, NAME_SERVER } from "../../process/internal.ts";
import type { Name, Process, Sender, WaitOptions } from "../../process/types.ts";
import { checkWaitOptions, WAIT_OPTIONS } from "../../process/wait/wait.ts";
import { copyTerm, fieldsOf } from "../../term/internal.ts";
import { Atom, atom, Fun, Pid, type Term, tuple } from "../../term/mod.ts";
import { methodFun, METHODS } from "./clash.ts";
import { bossFirst, Hold, RETRY } from "./locks.ts";
import { whyStranded } from "./mesh.ts";

/** Options of `globalClient`. */
export interface GlobalOptions {
  /** The member to ask. By default a visible node asks itself, and a hidden one a connected node. */
  via?: Name;
}

/** Options of `registerName`. */
export interface RegisterNameOptions extends WaitOptions {
  /**
   * What settles a clash when partitions join: a function of OTP's `global`, or an Erlang fun of
   * three arguments. The default, `random_exit_name`, kills one of the two processes.
   */
  resolve?: "random_exit_name" | "random_notify_name" | "notify_all_name" | Fun;
}

/** Options of `setLock` and `trans`. The timeout and the signal bound the wait for the lock. */
export interface LockOptions extends WaitOptions {
  /** Those who give the same term share the lock. By default it is shared with nobody. */
  requester?: unknown;
  /** The nodes to set it on. By default all members. */
  nodes?: readonly Name[];
  /** How often to try again while another has it. By default for ever. */
  retries?: number;
}

/** A lock that has been set. It also ends when the process that set it exits. */
export interface GlobalLock extends AsyncDisposable {
  /** Releases it. Safe to call twice. */
  release(): Promise<void>;
}

/**
 * The cluster's global names and locks. A name or a resource is any term, and a string stands for
 * that atom. As in OTP, each method waits for ever by default.
 */
export interface GlobalClient {
  /** All the names. */
  registeredNames(options?: WaitOptions): Promise<Term[]>;
  /** The process that has a name. */
  whereisName(name: unknown, options?: WaitOptions): Promise<Pid | undefined>;
  /** Gives a process a name on every member. False if the name is taken, or the process has one. */
  registerName(name: unknown, pid: Pid, options?: RegisterNameOptions): Promise<boolean>;
  /** Gives a process a name, in place of any process that has it. */
  reRegisterName(name: unknown, pid: Pid, options?: RegisterNameOptions): Promise<void>;
  /** Frees a name on every member. */
  unregisterName(name: unknown, options?: WaitOptions): Promise<void>;
  /** Waits until the names have been exchanged with every visible node that is connected. */
  sync(options?: WaitOptions): Promise<void>;
  /** Locks a resource. Gives undefined if the retries or the time run out. */
  setLock(resource: unknown, options?: LockOptions): Promise<GlobalLock | undefined>;
  /** Runs code under a lock. Rejects with the `ErlangError` `aborted` if it cannot be set. */
  trans<T>(resource: unknown, code: () => T | PromiseLike<T>, options?: LockOptions): Promise<T>;
}

/** Gives the global names and locks to a node or a process, in whose name the locks are held. */
export function globalClient(sender: Sender, options: GlobalOptions = {}): GlobalClient {
  checkOptions("globalClient", options, ["via"]);
  const via = options.via === undefined ? undefined : nameOf("The option via", options.via).name;
  const member = new Member();
  const find = async (): Promise<string> => via ?? await member.find(sender);

  async function apply(fun: string, args: unknown[], wait: WaitOptions = {}): Promise<Term> {
    checkOptions(`global:${fun}`, wait, WAIT_OPTIONS);
    return await sender.rpc(await find(), "global", fun, args, wait);
  }

  async function register(
    fun: string,
    name: unknown,
    pid: Pid,
    options: RegisterNameOptions = {},
  ): Promise<boolean> {
    checkOptions(`global:${fun}`, options, [...WAIT_OPTIONS, "resolve"]);
    if (!(pid instanceof Pid)) throw new TypeError(`Cannot register ${show(pid)}: it is not a pid`);
    const { resolve = METHODS[0], ...wait } = options;
    const valid = resolve instanceof Fun ? resolve.arity === 3 : METHODS.includes(resolve);
    checkOption(valid, "resolve", `${METHODS.join(", ")} or a Fun of arity 3`, resolve);
    const method = resolve instanceof Fun ? resolve : methodFun(resolve);
    return await apply(fun, [globalName(name), pid, method], wait) === atom("yes");
  }

  async function members(): Promise<string[]> {
    const node = await find();
    const known = await sender.call({ name: NAME_SERVER, node }, atom("get_known")) as Atom[];
    return [node, ...known.map(({ name }) => name), ...sender.nodes({ visible: true })];
  }

  async function setLock(
    resource: unknown,
    options: LockOptions = {},
  ): Promise<GlobalLock | undefined> {
    checkLockOptions(options);
    const { retries = Infinity, timeout = Infinity, signal } = options;
    const given = options.nodes?.map((node) => nameOf("A node to lock", node).name);
    const requester = options.requester === undefined ? crypto.randomUUID() : options.requester;
    const hold = new Hold(sender, tuple(globalName(resource), copyTerm(requester)));
    const release = async (): Promise<void> => {
      // The locks of a process end with it.
      if (!(sender as Partial<Process>).signal?.aborted) await hold.release();
    };
    const attempt = async (): Promise<boolean> => {
      const nodes = bossFirst(given ?? await members());
      return await hold.take(nodes.slice(0, 1), nodes);
    };
    const deadline = performance.now() + timeout;
    for (let refusals = 0;; refusals++) {
      const trying = attempt();
      let locked: boolean | undefined;
      try {
        locked = await within(trying, Math.max(0, deadline - performance.now()), signal);
      } finally {
        // A node that answers too late must not be left locked.
        if (locked === undefined) trying.then(release, release).catch(() => {});
      }
      if (locked) return { release, [Symbol.asyncDispose]: release };
      const left = deadline - performance.now();
      const pause = backoff(RETRY, refusals);
      if (locked === undefined || refusals >= retries || left <= 0) return undefined;
      await sleep(Math.min(pause, left), undefined, { signal }).catch(() => {});
      signal?.throwIfAborted();
      if (pause >= left) return undefined;
    }
  }

  return {
    registeredNames: async (wait) => await apply("registered_names", [], wait) as Term[],
    async whereisName(name, wait): Promise<Pid | undefined> {
      const pid = await apply("whereis_name", [globalName(name)], wait);
      return pid instanceof Pid ? pid : undefined;
    },
    registerName: (name, pid, options) => register("register_name", name, pid, options),
    reRegisterName: async (name, pid, options) =>
      void await register("re_register_name", name, pid, options),
    unregisterName: async (name, wait) =>
      void await apply("unregister_name", [globalName(name)], wait),
    async sync(wait): Promise<void> {
      const [, reason] = fieldsOf(await apply("sync", [], wait), 2);
      if (reason === undefined) return;
      const [tag, node] = fieldsOf(reason, 2);
      const isStranded = tag === atom("hidden_connection") && node instanceof Atom;
      const why = isStranded ? whyStranded(node) : brief(reason);
      throw new ErlangError(reason, `Cannot sync the global names: ${why}`);
    },
    setLock,
    async trans<T>(resource: unknown, code: () => T | PromiseLike<T>, options?: LockOptions) {
      if (typeof code !== "function") {
        throw new TypeError(`trans needs a function, not ${show(code)}`);
      }
      const lock = await setLock(resource, options);
      if (!lock) {
        const why = `Cannot lock ${brief(globalName(resource))}: the retries or the time ran out`;
        throw new ErlangError(atom("aborted"), why);
      }
      try {
        return await code();
      } finally {
        await lock.release();
      }
    },
  };
}

function checkLockOptions(options: LockOptions): void {
  checkWaitOptions("a lock", options, [...WAIT_OPTIONS, "requester", "nodes", "retries"]);
  const { retries, nodes = [] } = options;
  checkLimit("retries", retries, 0);
  checkOption(Array.isArray(nodes), "nodes", "an array", nodes);
}
