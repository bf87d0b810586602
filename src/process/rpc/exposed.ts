// The functions that other nodes may run here. A request arrives as a spawn of
// `erpc:execute_call(Ref, M, F, A)`, of `erpc:execute_cast(M, F, A)`, or of the function itself.
// Each runs in a process of its own, and a call's result is that process's exit reason.

import { checkOption, checkOptions, show } from "../../base/check.ts";
import { Space } from "../../connection/directory.ts";
import { Kind, type SignalOf } from "../../protocol/signal.ts";
import { copyTerm, toAtom } from "../../term/internal.ts";
import { type Pid, type Term, toJS, tuple } from "../../term/mod.ts";
import { ATOMS, nameOf } from "../atoms.ts";
import { ErlangError, ExitError, RpcError } from "../errors.ts";
import { exitReasonOf, jsError, stacktraceOf } from "../exception.ts";
import type { Peer } from "../peer/peer.ts";
import type { Proc } from "../process.ts";
import type { Scheduler } from "../scheduler.ts";
import type { Name } from "../types.ts";
import { Resource } from "../wait/resource.ts";
import { Spawnable } from "./spawnable.ts";
import { applySigned, signatureOf } from "./typed.ts";

/** Options of `expose`. */
export interface ExposeOptions {
  /** Passes each argument through `toJS`, except to a function that has schemas from `typed`. */
  plain?: boolean;
}

interface Exposed {
  run(args: Term[]): unknown;
  /** Only a function with schemas has one. Any other takes what it is given, as in JavaScript. */
  arity?: number;
}

/** The functions of an exposed module, by name. */
export type Functions = Map<string, Exposed>;

/** The checked value of the option `plain`. */
export function plainOf({ plain = false }: ExposeOptions): boolean {
  checkOption(typeof plain === "boolean", "plain", "a boolean", plain);
  return plain;
}

/** An object's own functions, made to take terms. `around` makes each call of one. */
export function functionsOf(
  module: string,
  object: object,
  plain: boolean,
  around?: (call: () => unknown) => unknown,
): Functions {
  const functions: Functions = new Map();
  for (const [key, value] of Object.entries(object ?? {})) {
    if (typeof value !== "function") continue;
    const direct = (args: unknown[]): unknown => Reflect.apply(value, object, args);
    const apply = around ? (args: unknown[]): unknown => around(() => direct(args)) : direct;
    const signature = signatureOf(value);
    if (signature) {
      const run = (args: Term[]): unknown => applySigned(signature, apply, args);
      functions.set(key, { run, arity: signature.args.length });
    } else if (plain) functions.set(key, { run: (args) => apply(args.map((arg) => toJS(arg))) });
    else functions.set(key, { run: apply });
  }
  if (functions.size > 0) return functions;
  throw new TypeError(`Cannot expose ${module}: ${show(object)} has no functions of its own`);
}

/** Applies a function of the module that `find` gives, or throws Erlang's `badarg` or `undef`. */
export function applyExposed(
  find: (module: string) => Functions | undefined,
  module: Term,
  fun: Term,
  args: Term,
): unknown {
  const [moduleName, funName] = [toAtom(module)?.name, toAtom(fun)?.name];
  if (moduleName === undefined || funName === undefined || !Array.isArray(args)) {
    throw new ErlangError(ATOMS.badarg);
  }
  const exposed = find(moduleName)?.get(funName);
  if (exposed && (exposed.arity ?? args.length) === args.length) return exposed.run(args);
  throw new Undefined([tuple(module, fun, args, [])], `${moduleName}:${funName} is not exposed`);
}

/** Counts a request until its function has returned, or its process has exited. */
class Running extends Resource<Proc> {
  constructor(owner: Proc, readonly tally: { running: number }) {
    super(owner);
    tally.running++;
  }

  protected released(): void {
    this.tally.running--;
  }
}

/** The modules that one scheduler exposes. */
export class ExposedModules {
  readonly #scheduler: Scheduler;
  readonly #modules = new Map<string, Functions>();
  readonly #find = (module: string): Functions | undefined => this.#modules.get(module);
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
    const { module, function: fun, args } = request.body;
    const { from, ref } = request;
    const scheduler = this.#scheduler;
    if (this.#tally.running >= scheduler.limits.rpcRequests) {
      const refusal = { kind: Kind.spawnReply, from: ATOMS.system_limit, to: from, ref, body: 0 };
      return scheduler.post(refusal, 0, peer);
    }
    const [a, b, c, d] = args;
    let code: (process: Proc) => unknown;
    if (module === ATOMS.erpc && fun === ATOMS.execute_call && args.length === 4) {
      code = (process) => this.#answer(process, from, a, b, c, d);
    } else if (module === ATOMS.erpc && fun === ATOMS.execute_cast && args.length === 3) {
      code = (process) => this.#run(process, from, running, a, b, c);
    } else code = (process) => this.#run(process, from, running, module, fun, args);
    const child = scheduler.spawnFor(request, peer, code);
    const running: Running | undefined = child.alive ? new Running(child, this.#tally) : undefined;
  }

  #apply(module: Term, fun: Term, args: Term): unknown {
    return applyExposed(this.#find, module, fun, args);
  }

  async #run(
    process: Proc,
    from: Pid,
    running: Resource | undefined,
    module: Term,
    fun: Term,
    args: Term,
  ): Promise<void> {
    const parent = process.links?.get(from) === undefined ? undefined : from;
    const result = await this.#apply(module, fun, args);
    // What goes on from here is a process like any other, and no longer a request.
    running?.release();
    if (result instanceof Spawnable) await result.run(process.self, parent);
  }

  async #answer(
    process: Proc,
    from: Pid,
    tag: Term,
    module: Term,
    fun: Term,
    args: Term,
  ): Promise<void> {
    let outcome: Term;
    try {
      let result = await this.#apply(module, fun, args);
      if (result instanceof Spawnable) result = await result.startLink(process.self, from);
      outcome = tuple(tag, ATOMS.return, copyTerm(result));
    } catch (error) {
      outcome = copyTerm(tuple(tag, ...raised(error)));
    }
    process.terminate(outcome);
  }
}

/** Erlang's `undef`. Its reason is the exit reason of a process that dies of it. */
class Undefined extends ErlangError {
  constructor(readonly stacktrace: Term[], message: string) {
    super(tuple(ATOMS.undef, stacktrace), message);
  }
}

/** What a function threw in another isolate, which fails its caller here in the same way. */
class Relayed extends ErlangError {
  constructor(readonly raised: Term[], reason: Term, report: string) {
    super(reason, report);
    this.stack = report;
  }
}

/** An exception as terms, from which `relayed` makes it again. */
export function toRelay(error: unknown): Term[] {
  const report = error instanceof ExitError ? [] : Deno.inspect(error).toWellFormed();
  return copyTerm([raised(error), exitReasonOf(error), report]) as Term[];
}

/** The exception to throw for the terms of `toRelay`. */
export function relayed([raised, reason, report]: Term[]): Error {
  if (!(report instanceof Uint8Array)) return new ExitError(reason);
  return new Relayed(raised as Term[], reason, new TextDecoder().decode(report));
}

/** The class, the reason and, for an error, the stack trace that the caller sees. */
function raised(error: unknown): Term[] {
  if (error instanceof Relayed) return error.raised;
  if (error instanceof Undefined) return [ATOMS.error, ATOMS.undef, error.stacktrace];
  if (error instanceof ExitError) return [ATOMS.exit, error.reason];
  if (error instanceof RpcError && (error.kind === "throw" || error.kind === "exit")) {
    return [ATOMS[error.kind], error.reason];
  }
  const reason = error instanceof ErlangError ? error.reason : jsError(error);
  const remote = error instanceof RpcError ? error.stacktrace : [];
  return [ATOMS.error, reason, [...remote, ...stacktraceOf(error)]];
}
