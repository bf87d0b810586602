// Serves the Elixir package's calls and streams, behind a port or on a node. Its counterpart is
// `Beamlet.Pool`. `Args`, `Value` and `Error` are encoded terms, which only the two ends read.
//
// To the service:
//   {call | stream, Id, Module, Function, Data, Args, Caller, Carrier}   Data is json or terms
//   {eval, Id, nil, Source, Data, Args, Caller, Carrier}                 Args is [[Name, Value], ...]
//                               Carrier is the context of the caller's trace, as a list of headers
//   {pull, Id}, {close, Id}     ask for a stream's next item, or end it. `stream` is the first pull
//   {abandon, Id, Why}          aborts the call's signal
//   {load, [Module, ...]}       imports modules ahead of their calls
//   ping
// From the service:
//   {Id, item, Value}
//   {Id, ok, Value}, {Id, done, nil} or {Id, error, Error}, which is the last word on that id
//   {log, Id | nil, Level, Text, Metadata}, pong
//   {used, Module}              once for each module that exists and that a request has named
//   {loaded, [{Module, Error}, ...]}   answers `load`, with the modules that failed
//   {beam, Request}             on a node, what `send` and `callErlang` write to a port

import { setImmediate } from "node:timers";
import { isInstance, isThenable, reportOf } from "../../base/values.ts";
import { ATOMS } from "../../process/atoms.ts";
import { brief } from "../../process/errors.ts";
import { metadataOf } from "../../process/log/metadata.ts";
import { type CallServer, ScopedCall } from "../../process/rpc/current_call.ts";
import { currentScope, runIn } from "../../process/scope.ts";
import { errorType, operation } from "../../process/trace/spans.ts";
import { carrierIn, type Span, tracer } from "../../process/trace/tracer.ts";
import type { LogFields } from "../../process/types.ts";
import { elementsOf, type TermLimits, WIDEST_LIMITS } from "../../term/internal.ts";
import { type Atom, atom, encode, Pid, type Term, tuple } from "../../term/mod.ts";
import { type Data, JSON_DATA, TERM_DATA } from "./data.ts";
import { describeError, Refusal } from "./errors.ts";
import { evaluate } from "./eval.ts";
import { findExport } from "./exports.ts";

const [CALL, STREAM, EVAL, PULL, CLOSE, ABANDON, PING, PONG, ITEM, DONE, LOG, JSON_] =
  "call stream eval pull close abandon ping pong item done log json".split(" ").map((name) =>
    atom(name)
  );
const [LOAD, LOADED, USED, BEAM] = ["load", "loaded", "used", "beam"].map((name) => atom(name));
const utf8 = new TextDecoder();

/** A level of Elixir's Logger. */
export type Level = "debug" | "info" | "warning" | "error";

/** What a service runs in. */
export interface ServiceHost {
  /** Sends a message to the pool. It may throw for one that is too large. */
  send(message: unknown): void;
  /** A module's exports, at once if it is loaded, or undefined if there is no such module. */
  exportsOf(module: string): object | undefined | Promise<object | undefined>;
  /** Bounds the arguments of a request. A BEAM that owns the program needs none. */
  limits?: TermLimits;
  refusesEval?: boolean;
}

type Items = AsyncIterator<unknown> | Iterator<unknown>;

/** A call or a stream that has not had its last word. */
class Request extends ScopedCall {
  items: Items | undefined = undefined;
  span: Span | undefined = undefined;

  constructor(
    readonly service: Service,
    readonly id: number,
    readonly data: Data,
    caller: Pid | undefined,
    server: CallServer,
  ) {
    super(caller, server);
  }

  /** Calls `code` in the request's scope and span. */
  run<T>(code: () => T): T {
    const { span } = this;
    return span === undefined ? runIn(this, code) : runIn(this, () => span.run(code));
  }
}

/** Logs a text for the call whose code is running, and returns whether there is one. */
export function logForCall(level: Level, text: string): boolean {
  const scope = currentScope();
  if (scope instanceof Request) scope.service.log(level, text, scope.id);
  return scope instanceof Request;
}

/** The service of the call whose code is running. */
export function currentService(): Service | undefined {
  const scope = currentScope();
  return scope instanceof Request ? scope.service : undefined;
}

/** Runs the requests of one pool. */
export class Service {
  readonly #host: ServiceHost;
  readonly #requests = new Map<number, Request>();
  readonly #used = new Set<string>();

  constructor(host: ServiceHost) {
    this.#host = host;
  }

  /** Acts on a message from the pool. It throws for one that is not of the protocol. */
  receive(message: Term): void {
    // A call that came in the same read may still loop in a microtask, so the answer waits a turn.
    if (message === PING) return void setImmediate(() => this.#host.send(PONG));
    const [tag, id, ...rest] = elementsOf(message);
    if (tag === LOAD && Array.isArray(id)) return void this.#load(id);
    if (typeof id === "number") {
      if ((tag === CALL || tag === STREAM || tag === EVAL) && rest.length === 6) {
        return this.#begin(tag, id, rest);
      }
      // A request may have had its last word while this message was on its way.
      const request = this.#requests.get(id);
      if (tag === PULL) return request && this.#pull(request);
      if (tag === CLOSE) return request && this.#end(request, "its stream was halted");
      if (tag === ABANDON) {
        request?.span?.fail(rest[0] === ATOMS.timeout ? "timeout" : "abandoned");
        const why = rest[0] === ATOMS.timeout ? "it has timed out" : "its caller has gone";
        return request?.items ? this.#end(request, why) : request?.abandon(why);
      }
    }
    throw new Error(`Cannot serve the pool: ${brief(tag)} is not of the service's protocol`);
  }

  /** Gives up every request, since the pool has gone. */
  close(): void {
    for (const request of this.#requests.values()) this.#end(request, "its pool has gone");
  }

  /** Sends a text to Logger, with the metadata of the call that has this id. */
  log(level: Level, text: string, id: number | null = null, fields: LogFields = {}): void {
    this.#host.send(tuple(LOG, id, atom(level), text.toWellFormed(), metadataOf(fields)));
  }

  /** Has the pool's BEAM send a message or apply a function. */
  tell(request: unknown): void {
    this.#host.send(tuple(BEAM, request));
  }

  async #load(modules: Term[]): Promise<void> {
    const failures = [];
    for (const module of modules) {
      try {
        await this.#exportsOf(utf8.decode(module as Uint8Array));
      } catch (error) {
        failures.push(tuple(module, encode(describeError(error))));
      }
    }
    this.#host.send(tuple(LOADED, failures));
  }

  #exportsOf(module: string): ReturnType<ServiceHost["exportsOf"]> {
    // A module's top level belongs to no call.
    const exports = runIn(undefined, () => this.#host.exportsOf(module));
    if (exports === undefined || this.#used.has(module)) return exports;
    const announce = (): void => {
      this.#used.add(module);
      this.#host.send(tuple(USED, module));
    };
    // A module whose top level never ends must not hold up the start of later instances.
    if (exports instanceof Promise) exports.then((found) => found && announce(), announce);
    else announce();
    return exports;
  }

  #begin(kind: Term, id: number, [module, fun, data, args, caller, carrier]: Term[]): void {
    const text = utf8.decode(fun as Uint8Array);
    const moduleName = module instanceof Uint8Array ? utf8.decode(module) : "";
    const log = (error: unknown): void => {
      const what = kind === EVAL ? "eval" : `${moduleName}:${text}`;
      this.log("error", `Uncaught error after the call of ${what}: ${reportOf(error)}`, id, {
        kind: "crash",
        error,
      });
    };
    const request: Request = new Request(
      this,
      id,
      data === JSON_ ? JSON_DATA : TERM_DATA,
      caller instanceof Pid ? caller : undefined,
      { fail: (error) => this.#fail(request, error), log, watch: () => undefined },
    );
    this.#requests.set(id, request);
    const trace = (): void => {
      if (tracer === undefined || request.span !== undefined || request.isOver) return;
      // The source of an eval is no name, and may hold anything.
      const names = kind === EVAL
        ? { service: undefined, method: "eval" }
        : { service: moduleName, method: text };
      const served = operation("server", {
        system: "beamlet",
        ...names,
        peer: request.caller?.node,
      });
      request.span = tracer.start(served, carrierIn(carrier) ?? []);
    };
    trace();
    const apply = (exports: object | undefined): unknown => {
      // The module that has just been loaded may be the one that turns tracing on.
      trace();
      return request.run(() => {
        const values = request.data.read(args as Uint8Array, this.#host.limits ?? WIDEST_LIMITS);
        if (kind === EVAL) return evaluate(text, values as [unknown, unknown][]);
        return request.data.apply(findExport(moduleName, exports, text), values);
      });
    };
    this.#step(request, () => {
      if (kind === EVAL && this.#host.refusesEval) {
        const message =
          "This node runs only the modules that it serves: start it with --allow-eval";
        throw new Refusal("EvalError", "no_eval", message);
      }
      const exports = kind === EVAL ? undefined : this.#exportsOf(moduleName);
      return exports instanceof Promise ? exports.then(apply) : apply(exports);
    }, (result) => kind === STREAM ? this.#open(request, result) : this.#return(request, result));
  }

  /** Runs code for a request and then `next`. What is not async takes no turn of any queue. */
  #step<T>(request: Request, code: () => T | PromiseLike<T>, next: (value: T) => void): void {
    const failed = (error: unknown): void =>
      void (request.claimAnswer() && this.#fail(request, error));
    request.run(() => {
      try {
        const result = code();
        if (isThenable(result)) Promise.resolve(result).then(next).catch(failed);
        else next(result as T);
      } catch (error) {
        failed(error);
      }
    });
  }

  #return(request: Request, value: unknown): void {
    if (isStream(value)) {
      throw new Refusal("TypeError", "is_stream", "The function gave a stream: use Beamlet.stream");
    }
    const bytes = request.data.write(value);
    if (request.claimAnswer()) this.#finish(request, ATOMS.ok, bytes);
  }

  #open(request: Request, source: unknown): void {
    const { [Symbol.asyncIterator]: later, [Symbol.iterator]: now } = Object(source);
    if (typeof source !== "object" || ArrayBuffer.isView(source) || !(later ?? now)) {
      const wanted = "a generator, a ReadableStream or another iterable";
      throw new Refusal("TypeError", "not_stream", `The function must give ${wanted}`);
    }
    request.items = Reflect.apply(later ?? now, source, []) as Items;
    if (request.isOver) this.#end(request, "it ended before its stream began");
    else this.#pull(request);
  }

  #pull(request: Request): void {
    if (request.items === undefined) return;
    this.#step(request, () => request.items!.next(), ({ done, value }) => {
      if (request.items === undefined) return;
      if (!done) return this.#host.send(tuple(request.id, ITEM, request.data.write(value)));
      request.items = undefined;
      if (request.claimAnswer()) this.#finish(request, DONE, null);
    });
  }

  /** Aborts a request's signal, and answers once its generator has run its `finally`. */
  #end(request: Request, why: string): void {
    const { items } = request;
    request.items = undefined;
    request.abandon(why);
    if (items === undefined) return;
    this.#step(request, () => items.return?.(), () => {
      if (request.claimAnswer()) this.#finish(request, DONE, null);
    });
  }

  #fail(request: Request, error: unknown): void {
    request.span?.fail(isInstance(error, Refusal) ? error.code : errorType(error));
    this.#finish(request, ATOMS.error, encode(describeError(error)));
    // An item that cannot be sent, or a stray error, leaves the generator suspended.
    if (request.items !== undefined) this.#end(request, "its stream has failed");
  }

  #finish(request: Request, tag: Atom, body: Uint8Array | null): void {
    this.#requests.delete(request.id);
    try {
      this.#host.send(tuple(request.id, tag, body));
    } catch (error) {
      request.span?.fail(errorType(error));
      this.#host.send(tuple(request.id, ATOMS.error, encode(describeError(error))));
    } finally {
      request.span?.end();
    }
  }
}

function isStream(value: unknown): boolean {
  return typeof value === "object" && value !== null &&
    (Symbol.asyncIterator in value || Reflect.get(value, Symbol.toStringTag) === "Generator");
}
