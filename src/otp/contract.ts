// One declaration of a gen_server's requests, which gives both its server and its client. A request
// is `{Name, Arg, ...}`, or the bare atom `Name` if it has no arguments.

import { check, checkBoolean, checkFunction, checkOption, checkOptions } from "../base/check.ts";
import { isThenable } from "../base/values.ts";
import { ATOMS } from "../process/atoms.ts";
import { brief } from "../process/errors.ts";
import type { From } from "../process/rpc/caller.ts";
import { checkSchema, type Values } from "../process/rpc/typed.ts";
import type { Address, Behaviour, Sender, WaitOptions } from "../process/types.ts";
import {
  Atom,
  atom,
  type Infer,
  type Schema,
  schema as s,
  SchemaError,
  type Term,
  Tuple,
  tuple,
} from "../term/mod.ts";
import {
  genServer,
  type GenServerCallbacks,
  noReply,
  type ServerCallContext,
  type ServerContext,
} from "./gen_server/gen_server.ts";

/** The requests of a contract, by name. A call with no `result` is answered with `ok`. */
export type ContractRequests = Record<
  string,
  & { args?: readonly Schema<unknown>[] }
  & ({ result?: Schema<unknown>; cast?: false } | { result?: undefined; cast: true })
>;

/** @ignore */
type ArgsOf<Request> = Request extends { args: infer Args extends readonly Schema<unknown>[] }
  ? Values<Args>
  : [];
/** @ignore */
type ResultOf<Request> = Request extends { result: infer Result extends Schema<unknown> }
  ? Infer<Result>
  : void;
/** @ignore */
type Answer<Result> = Result | typeof noReply | Promise<Result | typeof noReply>;

/** The handlers of a contract's server. Each gets its arguments, and then the genServer's context. */
export type ContractHandlers<Requests, State> = {
  [Name in keyof Requests]: Requests[Name] extends { cast: true }
    ? (...args: [...ArgsOf<Requests[Name]>, ServerContext<State>]) => unknown
    : (
      ...args: [...ArgsOf<Requests[Name]>, ServerCallContext<State, ResultOf<Requests[Name]>>]
    ) => Requests[Name] extends { result: Schema<unknown> } ? Answer<ResultOf<Requests[Name]>>
      : unknown;
};

/** A contract's client, with a method for each request. */
export type ContractClient<Requests> = {
  readonly [Name in keyof Requests]: (
    ...args: ArgsOf<Requests[Name]>
  ) => Requests[Name] extends { cast: true } ? void : Promise<ResultOf<Requests[Name]>>;
};

/** Options of a contract's client. `timeout` and `signal` bound each of its calls. */
export interface ContractClientOptions extends WaitOptions {
  /** An entity's key: any term but `undefined`. The client then sends `{Key, Request}`. */
  key?: unknown;
}

/** What `contract` gives. */
export interface Contract<Requests extends ContractRequests> {
  /** Describes a gen_server, from a handler for each request and the other genServer callbacks. */
  server<State = undefined, Info = Term>(
    handlers:
      & Omit<
        GenServerCallbacks<State, Term, unknown, Term, Info>,
        "handleCall" | "handleCast" | "schemas"
      >
      & { schemas?: { info?: Schema<Info> } }
      & ContractHandlers<Requests, State>,
  ): Behaviour;
  /** Makes a client, with a method for each request, which a node or a process sends. */
  client(sender: Sender, to: Address, options?: ContractClientOptions): ContractClient<Requests>;
}

/** One request of a contract. Its schema's value is `[name, ...args]`. */
interface Request {
  name: string;
  args: readonly Schema<unknown>[];
  schema: Schema<unknown[]>;
  result: Schema<unknown>;
  cast: boolean;
}

type Handler = (...args: unknown[]) => unknown;

const CALLBACKS = ["init", "handleInfo", "handleContinue", "formatState", "terminate", "schemas"];
const OK = s.transform<"ok", unknown>(s.atom("ok"), { from: () => undefined, to: () => "ok" });

/**
 * Declares the calls and casts of a gen_server, and gives a typed server and a typed client.
 *
 * ```ts
 * import { contract, schema as s, startNode } from "@beamlet/node";
 * import assert from "node:assert/strict";
 *
 * await using node = await startNode({ name: "js@127.0.0.1", cookie: "secret", listen: false });
 * const Adder = contract({ add: { args: [s.integer, s.integer], result: s.integer } });
 * await node.start(Adder.server({ add: (a, b) => a + b }), { name: "adder" });
 * assert.equal(await Adder.client(node, "adder").add(2, 3), 5);
 * ```
 */
export function contract<const Requests extends ContractRequests>(
  requests: Requests,
): Contract<Requests> {
  const isObject = typeof requests === "object" && requests !== null && !Array.isArray(requests);
  check(isObject, "The requests of a contract", "an object", requests);
  const declared = Object.entries(requests).map(([name, each]) => declare(name, each));
  return {
    server: (handlers) => server(declared, handlers),
    client: (sender, to, options = {}) =>
      client(declared, sender, to, options) as ContractClient<Requests>,
  };
}

function declare(name: string, declaration: ContractRequests[string]): Request {
  if (name === "then") {
    throw new TypeError('Cannot name a request "then": await would take the client for a promise');
  }
  checkOptions(`the request ${name}`, declaration, ["args", "result", "cast"]);
  const { args = [], result, cast = false } = declaration;
  check(Array.isArray(args), `The args of ${name}`, "an array of schemas", args);
  for (const [i, arg] of args.entries()) checkSchema(`${name}.args[${i}]`, arg ?? null);
  checkSchema(`${name}.result`, result);
  checkBoolean(`${name}.cast`, cast);
  if (cast && result) throw new TypeError(`Cannot give ${name} a result: it is a cast`);
  const schema = args.length > 0
    ? s.tuple<Schema<unknown>[]>(s.atom(name), ...args)
    : s.transform<string, unknown[]>(s.atom(name), { from: () => [name], to: () => name });
  return { name, args, schema, result: result ?? OK, cast };
}

function server(requests: Request[], given: object): Behaviour {
  checkOptions("a contract's server", given, [...requests.map(({ name }) => name), ...CALLBACKS]);
  const members = new Map(Object.entries(given));
  const served = new Map<Atom, Request & { handler: Handler }>();
  for (const request of requests) {
    const { name } = request;
    if (CALLBACKS.includes(name)) {
      throw new TypeError(`Cannot serve a request named ${name}: a genServer has that option`);
    }
    checkFunction(`The handler of ${name}`, members.get(name), true);
    served.set(atom(name), { ...request, handler: members.get(name).bind(given) });
    members.delete(name);
  }
  checkOptions("schemas", members.get("schemas") ?? {}, ["info"]);

  /** The request that a term is and its arguments, or why it is none. */
  function read(term: Term, cast: boolean): [Request & { handler: Handler }, unknown[]] | string {
    const name = term instanceof Tuple ? term.elements[0] : term;
    const request = name instanceof Atom ? served.get(name) : undefined;
    if (request === undefined) {
      return `${brief(term)} is none of the requests ${
        requests.map(({ name }) => name).join(", ")
      }`;
    }
    if (request.cast !== cast) return `${request.name} is a ${request.cast ? "cast" : "call"}`;
    try {
      return [request, request.schema.fromTerm(term).slice(1)];
    } catch (error) {
      if (error instanceof SchemaError) return `${request.name}: ${error.message}`;
      throw error;
    }
  }

  return genServer<unknown>({
    ...Object.fromEntries(members),
    handleCall(term, context) {
      const { from } = context;
      const found = read(term, false);
      if (typeof found === "string") return context.fail(tuple(ATOMS.bad_request, found));
      const [{ name, handler, result }, args] = found;
      const toTerm = (value: unknown): unknown =>
        convert(() => result.toTerm(value), "result", name);
      const typedFrom: From = { pid: from.pid, reply: (value) => from.reply(toTerm(value)) };
      const toReply = (value: unknown): unknown => value === noReply ? value : toTerm(value);
      // Each call has a context of its own, and a copy would not follow the state.
      const value = handler(...args, Object.assign(context, { from: typedFrom }));
      return isThenable(value) ? Promise.resolve(value).then(toReply) : toReply(value);
    },
    handleCast(term, context) {
      const found = read(term, true);
      if (typeof found !== "string") return found[0].handler(...found[1], context);
      context.self.logger.warn(`${context.self.pid} dropped a cast: ${found}`, { kind: "message" });
    },
  });
}

function client(
  requests: Request[],
  sender: Sender,
  to: Address,
  options: ContractClientOptions,
): object {
  check(typeof sender?.call === "function", "A client's sender", "a node or a process", sender);
  checkOptions("a contract's client", options, ["key", "timeout", "signal"]);
  const { key, ...wait } = options;
  const isBound = "key" in options;
  // Else every key that is missing by mistake would reach one entity, that of the atom `undefined`.
  checkOption(!isBound || key !== undefined, "key", "an entity's key", key);
  return Object.fromEntries(requests.map(({ name, args, result, cast }): [string, Handler] => {
    const tag = atom(name);
    const message = (values: unknown[]): unknown => {
      if (values.length !== args.length) {
        throw new TypeError(
          `Cannot send ${name}: its arity is ${args.length}, not ${values.length}`,
        );
      }
      const terms = args.map((arg, i) => convert(() => arg.toTerm(values[i]), i + 1, name));
      const request = terms.length > 0 ? tuple(tag, ...terms) : tag;
      return isBound ? tuple(key, request) : request;
    };
    if (cast) return [name, (...values) => sender.cast(to, message(values))];
    return [name, async (...values) => {
      const reply = await sender.call(to, message(values), wait);
      return convert(() => result.fromTerm(reply), "result", name);
    }];
  }));
}

/** Runs a schema, and has its error name the request and the part: an argument's number, or the result. */
function convert(run: () => unknown, part: number | "result", name: string): unknown {
  try {
    return run();
  } catch (error) {
    const where = part === "result" ? "the result" : `argument ${part}`;
    if (error instanceof SchemaError) error.message += ` (in ${where} of ${name})`;
    throw error;
  }
}
