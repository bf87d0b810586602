// The group's side of a call that a connection has handed to a lent worker. The call has a process in
// the group, as under `expose`, which answers the caller and fails if the worker exits.

import { clock } from "../../base/clock.ts";
import type { PoolSlots } from "../../connection/pool/slots.ts";
import { ATOMS } from "../../process/atoms.ts";
import { brief, ErlangError, type ExitError } from "../../process/errors.ts";
import {
  currentProcess,
  directoryOf,
  type ProcessCall,
  servePooled,
  Spawnable,
} from "../../process/internal.ts";
import { currentCall } from "../../process/rpc/current_call.ts";
import type { Process } from "../../process/types.ts";
import { copyTerm } from "../../term/internal.ts";
import { type Atom, atom, type Pid, type Term, tuple } from "../../term/mod.ts";
import { INTERRUPTED, Interrupted } from "./interruptible.ts";

/** Runs a function on a worker, for the call that the process `waiter` serves. */
export type Apply = (fun: Atom, args: Term[], call: ProcessCall, waiter: Pid) => Promise<unknown>;

interface LentWorker {
  readonly self: Process;
  readonly apply: Apply;
  /** Fails the call that it has. */
  exited?: (reason: Term) => void;
}

// By the id of their processes. A group serves one pool.
const workers = new Map<number, LentWorker>();

/** What a call raises when the pool itself fails it. */
export function poolError(why: Term): ErlangError {
  return new ErlangError(tuple(atom("pool_error"), why), `The pool failed a call: ${brief(why)}`);
}

/** Lets a worker take the calls that are claimed for it in the slots with this id. */
export function takeDirectCalls(self: Process, module: Atom, slotsId: number, apply: Apply): void {
  const slots = directoryOf(self).slots(slotsId);
  const worker: LentWorker = { self, apply };
  workers.set(self.pid.id, worker);
  self.signal.addEventListener("abort", () => {
    workers.delete(self.pid.id);
    worker.exited?.((self.signal.reason as ExitError).reason);
  });
  servePooled(self, module.name, {
    get: (name) => ({ run: (args) => run(slots, atom(name), args) }),
  });
}

function run(slots: PoolSlots, fun: Atom, args: Term[]): Promise<unknown> {
  const [{ pid }, call] = [currentProcess()!, currentCall() as ProcessCall];
  const claim = call.monitor && slots.start(pid.serial, call.monitor);
  const worker = claim && workers.get(claim.worker);
  if (!claim || !worker) {
    if (claim) slots.fail(claim, "worker_exit");
    throw poolError(tuple(atom("worker_exit"), ATOMS.noproc));
  }
  const started = clock.now();
  // V8 puts a function that is written straight into a property in the old generation, where it
  // would keep the call's arguments until a full collection.
  const finish = (): void => {
    worker.exited = undefined;
    slots.finish(claim, clock.now() - started);
  };
  call.beforeAnswer = finish;
  return new Promise((resolve, reject) => {
    const exited = (reason: Term): void => {
      const overran = reason === INTERRUPTED || slots.hasFailed(claim);
      slots.fail(claim, overran ? "timeout" : "worker_exit");
      reject(poolError(overran ? ATOMS.timeout : tuple(atom("worker_exit"), reason)));
    };
    worker.exited = exited;
    worker.apply(fun, args, call, pid).then((result) => {
      if (slots.hasFailed(claim)) throw poolError(ATOMS.timeout);
      // A pool starts no process for its caller, so such a result is taken as any other object.
      resolve(result instanceof Spawnable ? copyTerm(result) : result);
    }).catch((error) => {
      if (error instanceof Interrupted) worker.self.guard(() => worker.self.exit(error.reason))();
      reject(error);
    });
  });
}
