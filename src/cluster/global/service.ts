// The module `global`, as other nodes and this node's own isolates call it by rpc.

import { backoff } from "../../base/backoff.ts";
import { HostedNode } from "../../node/node.ts";
import type { Runtime } from "../../node/runtime.ts";
import type { Node } from "../../node/types.ts";
import { NAME_SERVER, spawnService, useGlobalTable } from "../../process/internal.ts";
import type { Process } from "../../process/types.ts";
import { atom, Fun, type Pid, type Term, tuple } from "../../term/mod.ts";
import { badarg, pidOf } from "../arguments.ts";
import { methodFun, resolveIt } from "./clash.ts";
import { bossFirst, callAll, Hold, RETRY } from "./locks.ts";
import { NameServer } from "./server.ts";
import { GLOBAL } from "./tables.ts";

/** Makes a visible node a member of `global`. A hidden one only settles clashes over its own pids. */
export function startGlobal(node: Node, { settings }: Runtime): void {
  const root = HostedNode.selfOf(node);
  const resolve_it = (method: Term, name: Term, one: Term, other: Term): Promise<Term> =>
    inProcess(root, (self) => resolveIt(self, method, name, pidOf(one), pidOf(other)));
  if (settings.hidden) return node.expose(GLOBAL, { resolve_it });

  const server = new NameServer(node, root);
  const { tables } = server;
  const whereis_name = (name: Term): Pid | undefined => tables.get(name)?.pid;
  useGlobalTable(root, whereis_name);
  // Changes from this node take turns here, and not by fighting for the lock.
  let last: Promise<unknown> = Promise.resolve();
  const change = (request: Term, isAllowed = (): boolean => true): Promise<boolean> => {
    const result = last.then(() =>
      inProcess(root, (self) => changeEverywhere(self, server, request, isAllowed))
    );
    last = result.catch(() => {});
    return result;
  };
  const register =
    (replace: boolean) => async (name: Term, given: Term, method: Term = methodFun()) => {
      const pid = pidOf(given);
      if (!(method instanceof Fun && method.arity === 3)) badarg();
      const isFree = (): boolean => replace || !(tables.get(name) || tables.isNamed(pid));
      return atom(await change(tuple(atom("register"), name, pid, method), isFree) ? "yes" : "no");
    };
  node.expose(GLOBAL, {
    resolve_it,
    whereis_name,
    registered_names: () => tables.entries().map(([name]) => name),
    register_name: register(false),
    re_register_name: register(true),
    unregister_name: async (name: Term) => {
      if (tables.get(name)) await change(tuple(atom("unregister"), name));
      return atom("ok");
    },
    sync: () => node.call(NAME_SERVER, atom("sync"), { timeout: Infinity }),
  });
}

function inProcess<T>(root: Process, code: (self: Process) => Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const { signal } = spawnService(root, (self) => code(self).then(resolve, reject));
    signal.addEventListener("abort", () => reject(signal.reason));
  });
}

/** Locks `global` on every member and, if the change is still allowed then, asks each to make it. */
async function changeEverywhere(
  self: Process,
  { mesh }: NameServer,
  request: Term,
  isAllowed: () => boolean,
): Promise<boolean> {
  const hold = new Hold(self, tuple(GLOBAL, self.pid));
  for (let refusals = 0;; refusals++) {
    const nodes = bossFirst(mesh.members());
    const locked = await hold.take(nodes.slice(0, 1), nodes);
    // A member that joined meanwhile would miss the change.
    if (locked && mesh.members().every((node) => nodes.includes(node))) break;
    await hold.release();
    await self.receive(() => false, { timeout: backoff(RETRY, refusals) });
  }
  const allowed = isAllowed();
  const members = mesh.members();
  if (allowed) await callAll(self, hold.nodes.filter((node) => members.includes(node)), request);
  await hold.release();
  return allowed;
}
