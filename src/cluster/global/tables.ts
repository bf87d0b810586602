// A member's copy of the global names, and the locks that are set on it. Nobody announces the end of
// a process, so each member monitors those that have a name or hold a lock.

import { hasExited } from "../../process/internal.ts";
import type { Process } from "../../process/types.ts";
import { elementsOf } from "../../term/internal.ts";
import { atom, equals, Pid, type Ref, type Term, TermMap, tuple } from "../../term/mod.ts";

/** The resource whose lock guards every change to the names. */
export const GLOBAL = atom("global");

/** A name's process, and the fun that settles a clash over it. */
export interface Registration {
  readonly pid: Pid;
  readonly method: Term;
  /** The BEAM that registered it with `register_name_external`. */
  readonly external?: Term;
}

/** The names and the locks. */
export class Tables {
  readonly #server: Process;
  readonly #names = new TermMap<Registration & { monitor: Ref }>();
  readonly #namesOfPid = new TermMap<number>();
  readonly #locks = new TermMap<{ requester: Term; holders: TermMap<Ref> }>();
  readonly #onDown = new TermMap<() => void>();
  // Whether the last holder of the lock on `global` died with it, so that its work is half done.
  #abandoned = false;

  constructor(server: Process) {
    this.#server = server;
  }

  /** The registration of a name. */
  get(name: Term): Registration | undefined {
    const entry = this.#names.get(name);
    return entry && hasExited(this.#server, entry.pid) ? undefined : entry;
  }

  /** Every name with its registration. */
  entries(): [Term, Registration][] {
    return [...this.#names].filter(([name]) => this.get(name));
  }

  /** Whether a process has a name. */
  isNamed(pid: Pid): boolean {
    return this.#namesOfPid.has(pid);
  }

  /** Gives a name to a process, in place of any that had it. */
  insert(name: Term, registration: Registration): void {
    const { pid } = registration;
    this.delete(name);
    const monitor = this.#monitor(pid, () => this.delete(name));
    this.#names.set(name, { ...registration, monitor });
    this.#namesOfPid.set(pid, (this.#namesOfPid.get(pid) ?? 0) + 1);
  }

  /** Frees a name. */
  delete(name: Term): void {
    const entry = this.#names.get(name);
    if (entry === undefined) return;
    this.#names.delete(name);
    this.#demonitor(entry.monitor);
    const left = this.#namesOfPid.get(entry.pid)! - 1;
    if (left > 0) this.#namesOfPid.set(entry.pid, left);
    else this.#namesOfPid.delete(entry.pid);
  }

  /** Applies the `insert` and `delete` operations with which two partitions were joined. */
  apply(ops: Term[], externals: Term[], lock: Term): void {
    const held = this.requesterOf(GLOBAL);
    const valid = held === undefined ? !this.#abandoned : equals(tuple(GLOBAL, held), lock);
    const owners = new TermMap(externals.map(elementsOf).map(([n, p, by]) => [tuple(n, p), by]));
    for (const [op, argument] of ops.map(elementsOf)) {
      const [name, pid, method] = elementsOf(argument);
      if (op === atom("delete")) this.delete(argument);
      else if (!valid) this.delete(name);
      else if (pid instanceof Pid) {
        this.insert(name, { pid, method, external: owners.get(tuple(name, pid)) });
      }
    }
  }

  /** Whether a process may register a name: it must not have lost the lock on `global`. */
  mayRegister(pid: Pid): boolean {
    return this.#locks.get(GLOBAL)?.holders.has(pid) ?? !this.#abandoned;
  }

  /** For whom a resource is locked. */
  requesterOf(resource: Term): Term | undefined {
    return this.#locks.get(resource)?.requester;
  }

  /** Locks a resource, unless it is locked for another requester. */
  setLock(resource: Term, requester: Term, pid: Pid): boolean {
    const lock = this.#locks.get(resource) ?? { requester, holders: new TermMap<Ref>() };
    if (!equals(lock.requester, requester)) return false;
    this.#locks.set(resource, lock);
    if (!lock.holders.has(pid)) {
      lock.holders.set(pid, this.#monitor(pid, () => this.delLock(resource, requester, pid, true)));
    }
    return true;
  }

  /** Ends one process's hold on a lock. */
  delLock(resource: Term, requester: Term, pid: Pid, died = false): void {
    const lock = this.#locks.get(resource);
    const monitor = lock?.holders.get(pid);
    if (!lock || !monitor || !equals(lock.requester, requester)) return;
    this.#demonitor(monitor);
    lock.holders.delete(pid);
    if (lock.holders.size > 0) return;
    this.#locks.delete(resource);
    if (resource === GLOBAL) this.#abandoned = died;
  }

  /** Takes the reference of a `DOWN` message. */
  down(monitor: Term): void {
    this.#onDown.get(monitor)?.();
  }

  #monitor(pid: Pid, onDown: () => void): Ref {
    const monitor = this.#server.monitor(pid);
    this.#onDown.set(monitor, onDown);
    return monitor;
  }

  #demonitor(monitor: Ref): void {
    this.#onDown.delete(monitor);
    this.#server.demonitor(monitor);
  }
}
