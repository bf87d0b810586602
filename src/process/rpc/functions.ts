// Exposed functions, wherever they run: on a node, in a pool or behind a port. They take terms, and
// what they throw becomes the exception that Erlang would raise.

import { checkOption, show } from "../../base/check.ts";
import { isInstance, reportOf } from "../../base/values.ts";
import { copyTerm, toAtom } from "../../term/internal.ts";
import { type Atom, atom, type Term, TermMap, toJS, tuple } from "../../term/mod.ts";
import { ATOMS } from "../atoms.ts";
import { brief, ErlangError, ExitError, RpcError } from "../errors.ts";
import { exitReasonOf, jsError, stacktraceOf } from "../exception.ts";
import { applySigned, signatureOf } from "./typed.ts";

/** What `nl/1`, remote shells and dashboards call to run their code on a node. */
const LOADERS = new Set([
  ...["load_binary", "load_file", "load_abs", "atomic_load", "ensure_loaded"].map((f) =>
    `code:${f}`
  ),
  "erlang:load_module",
  "shell:start",
]);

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

/** Functions that their owner may change after it has exposed them. */
export class ChangingFunctions extends Map<string, Exposed> {}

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
  if (object instanceof ChangingFunctions) return object;
  const functions: Functions = new Map();
  for (const [key, value] of Object.entries(object ?? {})) {
    if (typeof value === "function") functions.set(key, exposedOf(object, value, plain, around));
  }
  if (functions.size > 0) return functions;
  throw new TypeError(`Cannot expose ${module}: ${show(object)} has no functions of its own`);
}

/** One function of `holder`, made to take terms. */
export function exposedOf(
  holder: object,
  fun: (...args: unknown[]) => unknown,
  plain: boolean,
  around?: (call: () => unknown) => unknown,
): Exposed {
  const direct = (args: unknown[]): unknown => Reflect.apply(fun, holder, args);
  const apply = around ? (args: unknown[]): unknown => around(() => direct(args)) : direct;
  const signature = signatureOf(fun);
  if (!signature) return { run: plain ? (args) => apply(args.map((arg) => toJS(arg))) : apply };
  return { run: (args) => applySigned(signature, apply, args), arity: signature.args.length };
}

/** A module's functions, as `applyExposed` needs them. */
export interface Callable extends Pick<Functions, "get"> {
  /** Says why a function is not there, for a caller that may know what the module has. */
  whyMissing?(name: string): string;
}

/** Applies a function of the module that `find` gives, or throws Erlang's `badarg` or `undef`. */
export function applyExposed(
  find: (module: string) => Callable | undefined,
  module: Term,
  fun: Term,
  args: Term,
): unknown {
  const [moduleName, funName] = [toAtom(module)?.name, toAtom(fun)?.name];
  if (moduleName === undefined || funName === undefined || !Array.isArray(args)) {
    throw badApply(module, fun, args);
  }
  const functions = find(moduleName);
  const exposed = functions?.get(funName);
  if (exposed && (exposed.arity ?? args.length) === args.length) return exposed.run(args);
  const name = `${brief(module)}:${brief(fun)}`;
  const frame = tuple(module, fun, args, []);
  if (functions?.whyMissing) {
    // Elixir words `undef` by the first frame alone, as "module is not available". A second says why.
    const why = exposed ? `${name} has the arity ${exposed.arity}` : functions.whyMissing(funName);
    const cause = copyTerm(tuple(atom("js"), ATOMS.undef, [why.toWellFormed()], []));
    throw new ApplyError(ATOMS.undef, [frame, cause], why);
  }
  const loadsCode = LOADERS.has(name);
  const text = loadsCode || name === "erlang:apply"
    ? ", and a Beamlet node runs no Erlang code"
    : "";
  throw new ApplyError(ATOMS.undef, [frame], `${name} is not exposed${text}`, loadsCode);
}

/** What `erlang:apply` raises for other than two atoms and a proper list. */
export function badApply(...args: Term[]): Error {
  const info = new TermMap([[atom("module"), atom("erl_erts_errors")]]);
  const frame = tuple(atom("erlang"), atom("apply"), args, [tuple(atom("error_info"), info)]);
  return new ApplyError(
    ATOMS.badarg,
    [frame],
    "Cannot apply (badarg): it takes two atoms and a list",
  );
}

/** An error that a log shows as one text, since its terms may hold all the arguments of a call. */
class Reported extends ErlangError {
  /** `raised` is the class, the reason and the stack trace that the caller sees. */
  constructor(readonly raised: Term[], reason: Term, report: string) {
    super(reason, report);
    this.stack = report;
    // A logger may also walk the fields of an error.
    for (const key of ["raised", "reason"]) Object.defineProperty(this, key, { enumerable: false });
  }

  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return this.message;
  }
}

/** Erlang's `undef` or `badarg`. Its reason is the exit reason of a process that dies of it. */
class ApplyError extends Reported {
  constructor(why: Atom, stacktrace: Term[], message: string, readonly loadsCode = false) {
    super([ATOMS.error, why, stacktrace], tuple<Term[]>(why, stacktrace), message);
  }
}

/** Whether an error is the refusal of a request to load code. */
export function refusesCode(error: unknown): error is Error {
  return isInstance(error, ApplyError) && error.loadsCode;
}

/** An exception as terms, from which `relayed` makes it again. */
export function toRelay(error: unknown): Term[] {
  const report = isInstance(error, ExitError) ? [] : reportOf(error).toWellFormed();
  return copyTerm([raised(error), exitReasonOf(error), report]) as Term[];
}

/** The exception to throw for the terms of `toRelay`. */
export function relayed([raised, reason, report]: Term[]): Error {
  if (!(report instanceof Uint8Array)) return new ExitError(reason);
  return new Reported(raised as Term[], reason, new TextDecoder().decode(report));
}

/** The class, the reason and, for an error, the stack trace that the caller sees. */
export function raised(error: unknown): Term[] {
  if (!isInstance(error, ErlangError)) return [ATOMS.error, jsError(error), stacktraceOf(error)];
  if (error instanceof Reported) return error.raised;
  if (error instanceof ExitError) return [ATOMS.exit, error.reason];
  if (error instanceof RpcError && (error.kind === "throw" || error.kind === "exit")) {
    return [ATOMS[error.kind], error.reason];
  }
  const remote = error instanceof RpcError ? error.stacktrace : [];
  return [ATOMS.error, error.reason, [...remote, ...stacktraceOf(error)]];
}
