// What `serve` runs for each Elixir pool in each worker: a process that is an instance of that pool.
// This is also the module that those workers load, whether they are groups or child processes.

import { reportOf } from "../../base/values.ts";
import { logInParent, tellParent } from "../../otp/pool/child/main.ts";
import { onUncaught } from "../../platform/uncaught.ts";
import { attach, type Instance } from "../../port/instance.ts";
import { Modules } from "../../port/runner/modules.ts";
import { captureConsole } from "../../port/service/console.ts";
import { currentService, logForCall, Service } from "../../port/service/service.ts";
import { ATOMS } from "../../process/atoms.ts";
import { sendUnbounded } from "../../process/internal.ts";
import { currentScope, runIn } from "../../process/scope.ts";
import type { ProcessFunction } from "../../process/types.ts";
import { elementsOf, textOf, USUAL_LIMITS } from "../../term/internal.ts";
import { atom, type Pid, type Term, TermMap, tuple } from "../../term/mod.ts";

/** This module, as a worker loads it. Naming it so keeps it in the module graph when packaged. */
export const INSTANCE: string = import.meta.url;

const [ENVELOPE, REPLY] = [atom("$beamlet"), atom("reply")];

/** What a node serves: a folder, or one module under some names. It reaches a worker as JSON. */
export interface Served {
  readonly source: { folder: string } | { url: string; names: string[] };
  readonly allowsEval: boolean;
}

/** Takes a pool's messages. */
export interface Receiver {
  receive(message: Term): void;
  close(): void;
}

/** A process that joins `pool` to the receiver that `open` gives, for as long as `keeper` lives. */
export function joining(
  pool: Pid,
  keeper: Pid,
  open: (send: (message: unknown) => void, pid: Pid) => Receiver,
): ProcessFunction {
  return async (self) => {
    // The pool bounds how many answers can be on their way.
    const send = (message: unknown): void => {
      if (!self.signal.aborted) sendUnbounded(self, pool, tuple(ENVELOPE, self.pid, message));
    };
    const receiver = open(send, self.pid);
    self.signal.addEventListener("abort", () => receiver.close());
    self.monitor(keeper);
    for await (const message of self) {
      const [tag, body] = elementsOf(message);
      if (tag === ENVELOPE) receiver.receive(body);
      else if (tag === ATOMS.DOWN) return;
    }
  };
}

/** Gives the node's logger an error that is no call's. */
type Report = (error: unknown) => void;
type Exports = object | undefined;
let exportsOf: ((name: string) => Exports | Promise<Exports>) | undefined;
const erlangCalls: Instance["calls"] = new Map();

function finder({ source }: Served): NonNullable<typeof exportsOf> {
  if ("folder" in source) {
    const modules = new Modules([source.folder]);
    return (name) => {
      const loaded = modules.get(name);
      return loaded instanceof Promise ? loaded.then(({ exports }) => exports) : loaded.exports;
    };
  }
  let exports: Exports;
  const load = async (): Promise<Exports> => exports = await import(source.url);
  return (name) => source.names.includes(name) ? exports ?? load() : undefined;
}

/** Gives modules what they have behind a port. Only a call knows which pool is meant. */
function prepareIsolate(report: Report): void {
  captureConsole(logForCall);
  onUncaught((error) => {
    if (currentScope() !== undefined) return undefined;
    report(error);
    return "taken";
  });
  const refuse = (what: string): never => {
    throw new Error(`Cannot ${what}: a node that serves modules may have many pools`);
  };
  attach({
    get pid(): Pid {
      return refuse("get the instance's pid");
    },
    calls: erlangCalls,
    write: (term) => (currentService() ?? refuse("reach the BEAM outside a call")).tell(term),
    setHandler: () => refuse("handle messages"),
  });
}

function openService(json: Term, send: (message: unknown) => void, report: Report): Receiver {
  const served: Served = JSON.parse(textOf(json as Uint8Array)!);
  if (exportsOf === undefined) runIn(undefined, () => prepareIsolate(report));
  exportsOf ??= finder(served);
  const refusesEval = !served.allowsEval;
  const service = new Service({ send, exportsOf, limits: USUAL_LIMITS, refusesEval });
  return {
    receive(message): void {
      const [tag, id, outcome] = elementsOf(message);
      if (tag === REPLY) erlangCalls.get(id as number)?.([...elementsOf(outcome)]);
      else service.receive(message);
    },
    close: () => service.close(),
  };
}

/** In a group, the instance itself. */
export function instance(served: Term, pool: Pid, keeper: Pid): ProcessFunction {
  return (self) => {
    // The error is the isolate's, and not that of the instance which happens to be the first.
    const report: Report = (error) =>
      self.logger.error(`Uncaught error outside any call: ${reportOf(error)}`, {
        kind: "crash",
        error,
        pid: undefined,
      });
    return joining(pool, keeper, (send) => openService(served, send, report))(self);
  };
}

const receivers = new TermMap<Receiver>();

/** In a child process, starts the service of the parent's process `pid`. */
export function open(pid: Pid, served: Term): void {
  receivers.set(
    pid,
    openService(served, (message) => tellParent(tuple(pid, message)), logInParent),
  );
}

/** In a child process, passes a message to the service of `pid`. */
export function receive(pid: Pid, message: Term): void {
  receivers.get(pid)?.receive(message);
}

/** In a child process, ends the service of `pid`. */
export function close(pid: Pid): void {
  receivers.get(pid)?.close();
  receivers.delete(pid);
}
