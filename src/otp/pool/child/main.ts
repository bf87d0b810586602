// The program of a pool's child process: it loads the module, and applies its functions.

import process from "node:process";
import { importModule, ownModule } from "../../../base/own_modules.ts";
import { reportOf } from "../../../base/values.ts";
import { PacketWriter } from "../../../net/packets.ts";
import { openPipes } from "../../../net/pipes.ts";
import { WorkerHandle } from "../../../node/workers/worker.ts";
import { addSignalListener } from "../../../platform/signals.ts";
import { ATOMS } from "../../../process/atoms.ts";
import { exitReasonOf } from "../../../process/exception.ts";
import { pack } from "../../../process/log/portable.ts";
import { runCall, type ServedCall } from "../../../process/rpc/current_call.ts";
import {
  applyExposed,
  type Functions,
  functionsOf,
  toRelay,
} from "../../../process/rpc/functions.ts";
import { routeUncaughtErrors, runIn, type Scope, scopeTimers } from "../../../process/scope.ts";
import { traceWork } from "../../../process/trace/spans.ts";
import { carrierIn, inheritTracer } from "../../../process/trace/tracer.ts";
import { relativeTo, textOf } from "../../../term/internal.ts";
import { type Atom, Pid, type Term, tuple } from "../../../term/mod.ts";
import {
  ABORT,
  CALL,
  CAST,
  CRASH,
  LOAD,
  LOADING,
  messageReader,
  REPLY,
  TELL,
  writeMarked,
} from "./channel.ts";
import { die, WATCHDOG, type Watchdog } from "./watchdog.ts";

/** This module, as a child loads it. */
export const CHILD_MAIN: string = ownModule(
  "beamlet:child",
  import.meta.url,
  () => import("./main.ts"),
);

const NO_CALL = -1;

/** A call that has not been answered. */
interface Running {
  /** It is known once the function has asked for its signal. */
  watcher?: ServedCall;
  /** Why the parent has given it up. */
  abandoned?: string;
}

let marker: Uint8Array;
const writer = new PacketWriter(4, false, (bytes) => writeMarked(marker, bytes));

/** Sends the parent a message, from a module that runs in a child process. */
export function tellParent(message: unknown): void {
  writer.send(tuple(TELL, message));
}

/** Gives the parent's logger an error that is no call's. */
export function logInParent(error: unknown): void {
  report(NO_CALL, error);
}

function report(id: Term, error: unknown): void {
  const text = reportOf(error).toWellFormed();
  writer.send(tuple(CRASH, id, exitReasonOf(error), text, pack(error)));
}

/** Serves the parent on stdin and stdout. It never resolves. */
export function serveParent(): Promise<never> {
  let module: Atom;
  let functions: Functions;
  const running = new Map<Term, Running>();

  async function load([mark, parent, name, url, plain, maxHeap, tracer]: Term[]): Promise<void> {
    marker = mark as Uint8Array;
    module = name as Atom;
    const watchdog = new WorkerHandle<Watchdog>(WATCHDOG, {});
    const limit = typeof maxHeap === "number" ? maxHeap : undefined;
    await watchdog.until(watchdog.api.watch(parent as number, limit, marker));
    watchdog.ended.then(die);
    if (tracer instanceof Uint8Array) await inheritTracer(textOf(tracer)!);
    functions = functionsOf(
      module.name,
      await importModule(textOf(url as Uint8Array)!),
      plain === true,
    );
    writer.send(tuple(REPLY, LOADING, [...functions.keys()]));
  }

  async function call([id, fun, args, caller, carrier]: Term[]): Promise<void> {
    const state: Running = {};
    running.set(id, state);
    const work = (): unknown => applyExposed(() => functions, module, fun, args);
    let result: unknown;
    try {
      result = await runCall(caller instanceof Pid ? caller : undefined, {
        watch(call): undefined {
          state.watcher = call;
          if (state.abandoned !== undefined) call.abandon(state.abandoned);
        },
        log: logInParent,
      }, () => traceWork(carrierIn(carrier), module, fun, undefined, work));
      // Sending here makes a result that is no term the function's error.
      writer.send(tuple(REPLY, id, tuple(ATOMS.return, result)));
    } catch (error) {
      writer.send(tuple(REPLY, id, tuple(ATOMS.error, toRelay(relativeTo(result, error)))));
    } finally {
      running.delete(id);
    }
  }

  function cast([fun, args]: Term[]): void {
    try {
      applyExposed(() => functions, module, fun, args);
    } catch (error) {
      logInParent(error);
    }
  }

  function abort([id, why]: Term[]): void {
    const state = running.get(id);
    if (state === undefined) return;
    state.abandoned = textOf(why as Uint8Array)!;
    state.watcher?.abandon(state.abandoned);
  }

  // These reach a whole process group, and the parent may want its calls finished before it stops.
  addSignalListener("SIGINT", () => {});
  if (process.platform !== "win32") addSignalListener("SIGTERM", () => {});
  routeUncaughtErrors();
  scopeTimers();
  const loading: Scope = { uncaught: (error) => report(LOADING, error) };
  const reader = messageReader(([tag, ...rest]) => {
    if (tag === CALL) call(rest);
    else if (tag === CAST) cast(rest);
    else if (tag === ABORT) abort(rest);
    else if (tag === LOAD) runIn(loading, () => load(rest).catch(loading.uncaught));
  });
  openPipes(true, { space: () => reader.space(), filled: (n) => reader.filled(n), ended: die });
  return new Promise(() => {});
}
