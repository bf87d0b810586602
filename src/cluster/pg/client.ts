// OTP's `pg` for a node or a process in any isolate. Each method calls the scope's process.

import { show } from "../../base/check.ts";
import { ATOMS, nameOf } from "../../process/atoms.ts";
import { CallError } from "../../process/errors.ts";
import type { Name, Sender, WaitOptions } from "../../process/types.ts";
import { checkWaitOptions, waitForever } from "../../process/wait/wait.ts";
import { copyTerm } from "../../term/internal.ts";
import { atom, Pid, type Ref, type Term, type Tuple, tuple } from "../../term/mod.ts";
import { openServer } from "./service.ts";

/** A scope of process groups. A group is any term, so a string is a binary and not an atom. */
export interface PgScope {
  /** Adds processes of this node to a group, once more if they are in it. They leave when they exit. */
  join(group: unknown, pids: Pid | readonly Pid[], options?: WaitOptions): Promise<void>;
  /** Undoes one `join`. Resolves with false if none of the processes was a member. */
  leave(group: unknown, pids: Pid | readonly Pid[], options?: WaitOptions): Promise<boolean>;
  /** The members of a group on this node and on those connected to it, in no particular order. */
  members(group: unknown, options?: WaitOptions): Promise<Pid[]>;
  /** The members of a group on this node. */
  localMembers(group: unknown, options?: WaitOptions): Promise<Pid[]>;
  /** The groups that have members. */
  groups(options?: WaitOptions): Promise<Term[]>;
  /**
   * Gives the members of a group, and from then on sends `{Ref, join | leave, Group, Pids}` to a
   * process of this node, as `pg:monitor` does.
   */
  monitor(
    group: unknown,
    watcher: Pid,
    options?: WaitOptions,
  ): Promise<{ ref: Ref; members: Pid[] }>;
  /** Undoes `monitor`, and resolves with whether it was active. Messages already sent remain. */
  demonitor(ref: Ref, options?: WaitOptions): Promise<boolean>;
  /**
   * Resolves once this node and each connected node that runs the scope know each other's members.
   * If one does not answer within the timeout, 5000 ms by default, it rejects with a `CallError`.
   */
  sync(options?: WaitOptions): Promise<void>;
}

/**
 * Opens a scope of OTP's `pg` for a node or a process, and starts it on this node if need be. It
 * waits up to five seconds for the members on the nodes that are connected.
 *
 * @throws If another process has the scope's name.
 */
export async function pgScope(sender: Sender, name: Name = "pg"): Promise<PgScope> {
  const scope = nameOf("The name of a scope", name);
  const server = await openServer(sender, "scope", scope);
  const ask = async <T>(
    verb: string,
    options: WaitOptions | undefined,
    ...args: unknown[]
  ): Promise<T> =>
    await server.call(
      tuple(atom(verb), ...args.map(copyTerm)),
      waitForever(verb, options),
    ) as T;

  function local(action: string, given: Pid | readonly Pid[]): Pid[] {
    const pids = Array.isArray(given) ? given : [given];
    for (const pid of pids) {
      if (pid instanceof Pid && pid.node === server.node) continue;
      throw new TypeError(`Cannot ${action}: ${show(pid)} is not a pid of ${server.node.name}`);
    }
    return pids;
  }

  await warnOnTimeout(sender, scope.name, server.call(tuple(atom("settle"))));
  return {
    async join(group, pids, options): Promise<void> {
      await ask("join", options, group, local("join a group", pids));
    },
    leave: async (group, pids, options) =>
      await ask("leave", options, group, local("leave a group", pids)),
    members: (group, options) => ask("members", options, group),
    localMembers: (group, options) => ask("local_members", options, group),
    groups: (options) => ask("groups", options),
    async monitor(group, watcher, options): Promise<{ ref: Ref; members: Pid[] }> {
      local("monitor a group", [watcher]);
      const answer = await ask<Tuple<[Ref, Pid[]]>>("monitor", options, watcher, group);
      return { ref: answer.elements[0], members: answer.elements[1] };
    },
    demonitor: (ref, options) => ask("demonitor", options, ref),
    async sync(options = {}): Promise<void> {
      checkWaitOptions("sync", options);
      await server.call(tuple(atom("sync")), options);
    },
  };
}

/** Waits for an exchange of members. One node that hangs must not keep a program from starting. */
export async function warnOnTimeout(
  sender: Sender,
  scope: string,
  exchange: Promise<unknown>,
): Promise<void> {
  try {
    await exchange;
  } catch (error) {
    if (!(error instanceof CallError && error.reason === ATOMS.timeout)) throw error;
    sender.logger.warn(`Cannot list all members of the pg scope ${scope} yet: a node is silent`, {
      kind: "cluster",
      error,
    });
  }
}
