// The functions that other nodes may run here. A request arrives as a spawn of
// `erpc:execute_call(Ref, M, F, A)`, of `erpc:execute_cast(M, F, A)`, or of the function itself.
// Each runs in a process of its own, and a call's result is that process's exit reason.

import { checkOptions } from "../../base/check.ts";
import { Space } from "../../connection/directory.ts";
import { Kind, type SignalOf } from "../../protocol/signal.ts";
import { copyTerm, fieldsOf, toAtom } from "../../term/internal.ts";
import { type Atom, atom, Pid, type Ref, type Term, tuple } from "../../term/mod.ts";
import { ATOMS, nameOf } from "../atoms.ts";
import type { Peer } from "../peer/peer.ts";
import type { Proc } from "../process.ts";
import type { Scheduler } from "../scheduler.ts";
import { ProcessTimer } from "../signals/monitors.ts";
import { takeCarrier } from "../trace/carriers.ts";
import { errorType, inSpan, operation, tagOf } from "../trace/spans.ts";
import { type Carrier, type Span, tracer } from "../trace/tracer.ts";
import type { Name } from "../types.ts";
import { Resource } from "../wait/resource.ts";
import { CallerWatch } from "./caller_watch.ts";
import { type Releasable, ServedCall } from "./current_call.ts";
import {
  applyExposed,
  type ExposeOptions,
  type Functions,
  functionsOf,
  plainOf,
  raised,
  refusesCode,
} from "./functions.ts";
import { CALLER } from "./rpc.ts";
import { isSpawnOption } from "./spawn_options.ts";
import { Spawnable } from "./spawnable.ts";

const MONITOR_DELAY = 100;

/** A call whose function runs in a process of its own. */
export class ProcessCall extends ServedCall {
  /** Runs just before the answer is sent, which then leaves before any other code can run. */
  beforeAnswer: (() => void) | undefined = undefined;
  /** The module and the function that were asked for, which need not be atoms. */
  module: Term = null;
  fun: Term = null;
  /** The context of its trace, for a pool's worker to continue. */
  carrier: Carrier | undefined = undefined;
  span: Span | undefined = undefined;
  readonly #process: Proc;

  /** `monitor` is the caller's own, if it has one. It is also the reference of the request. */
  constructor(process: Proc, caller: Pid | undefined, readonly monitor?: Ref) {
    super(caller);
    this.#process = process;
  }

  /** The function, as `module:function`. */
  get name(): string {
    return `${toAtom(this.module)?.name}:${toAtom(this.fun)?.name}`;
  }

  protected get scope(): Proc {
    return this.#process;
  }

  protected watch(): Releasable | undefined {
    const abandon = (why = "its caller has gone or given up"): void => this.abandon(why);
    const [process, caller] = [this.#process, this.caller];
    if (caller === undefined) return undefined;
    const watchCaller = (): Releasable => new CallerWatch(process, caller, abandon);
    if (this.monitor === undefined) return watchCaller();
    // An erpc's result reaches the caller through a monitor, which a timeout or an exit undoes.
    const watcher = process.watchers?.get(this.monitor);
    if (watcher === undefined) return void abandon();
    watcher.dropped = abandon;
    // But a BEAM that times out before the reply to its spawn request never undoes the monitor. So
    // that the exit of such a caller is seen, a call that lasts gets a monitor in this direction.
    return new ProcessTimer(process, MONITOR_DELAY, watchCaller);
  }
}

/** The call that a spawn of `erpc:execute_call` makes. */
function callOf(process: Proc, { from, ref, body }: SignalOf<"spawnRequest">): ProcessCall {
  const [tag, caller] = from.node === process.pid.node ? fieldsOf(body.options[1], 2) : [];
  if (tag !== CALLER) return new ProcessCall(process, from, ref);
  return new ProcessCall(process, caller instanceof Pid ? caller : undefined);
}

/** Counts a request until its function has returned, or its process has exited. */
class Running extends Resource<Proc> {
  constructor(owner: Proc, readonly call: ProcessCall, readonly tally: { running: number }) {
    super(owner);
    owner.call = call;
    tally.running++;
  }

  protected released(): void {
    this.tally.running--;
  }

  override orphaned(): void {
    this.release();
    // Its function may never settle.
    this.call.span?.fail(errorType(this.owner.exitError));
    this.call.span?.end();
    this.call.abandon("its process has exited");
  }
}

/** By scheduler, the module of a pool whose calls the connections bring there. */
export const POOLED: WeakMap<Scheduler, { module: string; functions: Pick<Functions, "get"> }> =
  new WeakMap();

/** The modules that one scheduler exposes. */
export class ExposedModules {
  readonly #scheduler: Scheduler;
  readonly #modules = new Map<string, Functions>();
  readonly #find = (module: string): Pick<Functions, "get"> | undefined => {
    const pooled = POOLED.get(this.#scheduler);
    return pooled?.module === module ? pooled.functions : this.#modules.get(module);
  };
  readonly #tally = { running: 0 };

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  /** Exposes an object's own functions. Nothing inherited, such as `toString`, can be called. */
  add(module: Name, object: object, options: ExposeOptions = {}): void {
    const { name } = nameOf("The module", module);
    checkOptions("expose", options, ["plain"]);
    const functions = functionsOf(name, object, plainOf(options));
    if (name === ATOMS.erpc.name) throw new TypeError("Cannot expose erpc: rpc itself needs it");
    const { directory, id } = this.#scheduler;
    if (!directory.claim(Space.module, name, { scheduler: id, id: 0 })) {
      throw new Error(`Cannot expose ${name}: this node already has a module of that name`);
    }
    this.#modules.set(name, functions);
  }

  /** Serves a spawn request. As on a BEAM, a function that is missing spawns and then fails. */
  serve(request: SignalOf<"spawnRequest">, peer: Peer | undefined): void {
    const { module, function: fun, args, options } = request.body;
    const { from, ref } = request;
    const scheduler = this.#scheduler;
    const refuse = (why: Atom): void =>
      scheduler.post({ kind: Kind.spawnReply, from: why, to: from, ref, body: 0 }, 0, peer);
    // The options from this node's own schedulers may also name a caller.
    if (from.node !== scheduler.node && !options.every(isSpawnOption)) {
      return refuse(atom("badopt"));
    }
    if (this.#tally.running >= scheduler.limits.rpcRequests) {
      return refuse(ATOMS.system_limit);
    }
    const [a, b, c, d] = args;
    let code: (process: Proc) => unknown;
    const isCall = module === ATOMS.erpc && fun === ATOMS.execute_call && args.length === 4;
    const isCast = module === ATOMS.erpc && fun === ATOMS.execute_cast && args.length === 3;
    if (isCall) {
      code = (process) => this.#answer(process, from, peer, running, a, b, c, d);
    } else if (isCast) {
      code = (process) => this.#run(process, from, running, a, b, c);
    } else code = (process) => this.#run(process, from, running, module, fun, args);
    const child = scheduler.spawnFor(request, peer, code);
    if (!child.alive) return;
    const call = isCall ? callOf(child, request) : new ProcessCall(child, undefined);
    call.module = isCall ? b : isCast ? a : module;
    call.fun = isCall ? c : isCast ? b : fun;
    if (isCall) call.carrier = takeCarrier(ref, from, child.pid);
    const running: Running = new Running(child, call, this.#tally);
  }

  #apply(module: Term, fun: Term, args: Term): unknown {
    return applyExposed(this.#find, module, fun, args);
  }

  #applyInSpan(process: Proc, call: ProcessCall, module: Term, fun: Term, args: Term): unknown {
    const names = { service: tagOf(module), method: tagOf(fun), peer: call.caller?.node };
    const served = operation("server", { system: "erpc", pid: process.pid, ...names });
    const span = call.span = tracer!.start(served, call.carrier);
    call.carrier = span.carrier;
    return inSpan(span, () => this.#apply(module, fun, args));
  }

  async #run(
    process: Proc,
    from: Pid,
    running: Running,
    module: Term,
    fun: Term,
    args: Term,
  ): Promise<void> {
    const parent = process.links?.get(from) === undefined ? undefined : from;
    let result: unknown;
    try {
      result = await this.#apply(module, fun, args);
    } finally {
      running.call.finish();
    }
    if (!(result instanceof Spawnable)) return;
    // What goes on from here is a process like any other, and no longer a request.
    running.release();
    process.call = undefined;
    await result.run(process.self, parent);
  }

  async #answer(
    process: Proc,
    from: Pid,
    peer: Peer | undefined,
    running: Running,
    tag: Term,
    module: Term,
    fun: Term,
    args: Term,
  ): Promise<void> {
    let outcome: Term;
    try {
      let result = await (tracer !== undefined && running.call.carrier !== undefined
        ? this.#applyInSpan(process, running.call, module, fun, args)
        : this.#apply(module, fun, args));
      if (result instanceof Spawnable) {
        result = await result.startLink(process.self, from);
      }
      outcome = tuple(tag, ATOMS.return, copyTerm(result));
    } catch (error) {
      // The tools that load code on every node hide the answer, or do not wait for it.
      if (refusesCode(error)) {
        process.self.logger.warn(`Cannot load or run code: ${error.message}`, {
          kind: "message",
          error,
        });
      }
      outcome = copyTerm(tuple(tag, ...raised(error)));
    }
    running.call.finish();
    const { beforeAnswer } = running.call;
    beforeAnswer?.();
    process.terminate(outcome);
    if (beforeAnswer) peer?.encoder?.flush();
  }
}
