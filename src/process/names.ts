// Registered names. The directory makes one unique across the schedulers of a node.

import { Space } from "../connection/directory.ts";
import { keepPid } from "../term/internal.ts";
import { Atom, type Ref, tuple } from "../term/mod.ts";
import { ATOMS } from "./atoms.ts";
import { brief, ErlangError } from "./errors.ts";
import type { Proc } from "./process.ts";
import type { Scheduler } from "./scheduler.ts";

/** Gives a process a name, or throws an `ErlangError`. */
export function register(process: Proc, name: Atom): void {
  const { scheduler, id, pid } = process;
  const refuse = (reason: unknown, why: string): never => {
    throw new ErlangError(reason, `Cannot register ${brief(name)}: ${why}`);
  };
  if (name.name === "undefined") refuse(ATOMS.badarg, "Erlang keeps that name for no process");
  if (process.name) refuse(ATOMS.badarg, `${pid} is already called ${brief(process.name)}`);
  while (!scheduler.directory.claim(Space.process, name.name, { scheduler: scheduler.id, id })) {
    const holder = scheduler.whereis(name);
    if (holder) refuse(tuple(ATOMS.already_started, holder), `${holder} has that name`);
  }
  // Other isolates can now make its pid from the directory, and send that here.
  keepPid(pid);
  process.name = name;
  scheduler.names.set(name, process);
}

/** Frees the name of a process, if it has one. */
export function unregister(process: Proc): void {
  const { name, scheduler, id } = process;
  if (name === undefined) return;
  if (process.alive) scheduler.directory.noteUnregister();
  for (const [ref, { item }] of process.watchers?.entries() ?? []) {
    if (item instanceof Atom) scheduler.renamed.set(ref, process);
  }
  process.name = undefined;
  scheduler.names.delete(name);
  scheduler.directory.release(Space.process, name.name, { scheduler: scheduler.id, id });
}

/** Undoes another node's monitor of a name, which its process may have given up since. */
export function demonitorRenamed({ renamed }: Scheduler, ref: Ref): void {
  renamed.get(ref)?.dropWatcher(ref);
}
