// OTP's gen_server. A call is `{'$gen_call', {Pid, Tag}, Request}`, a cast is
// `{'$gen_cast', Request}`, and anything else is info. One message is handled at a time: the next is
// not taken until the promise of an async callback has settled.

import { ATOMS } from "../process/atoms.ts";
import { brief } from "../process/errors.ts";
import { exitReasonOf } from "../process/exception.ts";
import { Caller, type From } from "../process/gen.ts";
import { checkOptions, show } from "../process/options.ts";
import { checkSchema } from "../process/typed.ts";
import type { Behaviour, Process, Startup } from "../process/types.ts";
import { copyTerm } from "../term/internal.ts";
import { equals, type Pid, type Schema, type Term, Tuple } from "../term/mod.ts";

/** Returned from `handleCall` to answer later, with `from.reply`. */
export const noReply: unique symbol = Symbol("noReply");

/** What the callbacks of a gen_server are given. */
export interface ServerContext<State> {
  /** The server's state. Change it in place, or assign a new one. */
  state: State;
  /** The server's process. */
  readonly self: Process;
  /** Stops the server once no callback is running. The call under way is still answered. */
  readonly stop: (reason?: unknown) => void;
}

/** What `handleCall` is given. */
export interface CallContext<State, Reply = unknown> extends ServerContext<State> {
  /** The caller. */
  readonly from: From<Reply>;
}

/** The callbacks of a gen_server. Each may be async, and an exception in one ends the server. */
export interface GenServerCallbacks<State, Call = Term, Reply = unknown, Cast = Term, Info = Term> {
  /** Types the messages. One that does not fit crashes the server, as a missing clause would. */
  schemas?: {
    call?: Schema<Call>;
    reply?: Schema<Reply>;
    cast?: Schema<Cast>;
    info?: Schema<Info>;
  };
  /** Makes the first state. `start` resolves when it has. */
  init?(context: { readonly self: Process }): State | Promise<State>;
  /** Handles a call. Its result is the reply, unless it is `noReply`. */
  handleCall?: NoInfer<
    (
      request: Call,
      context: CallContext<State, Reply>,
    ) => Reply | typeof noReply | Promise<Reply | typeof noReply>
  >;
  /** Handles a cast. */
  handleCast?(request: NoInfer<Cast>, context: ServerContext<State>): unknown;
  /** Handles any other message. Without it, they are dropped. */
  handleInfo?(message: NoInfer<Info>, context: ServerContext<State>): unknown;
  /** Runs when the server stops or crashes, or, if it traps exits, when its parent tells it to. */
  terminate?(reason: Term, context: ServerContext<State>): unknown;
}

type Callbacks<State> = GenServerCallbacks<State, unknown, unknown, unknown, unknown>;

const CALLBACKS = ["init", "handleCall", "handleCast", "handleInfo", "terminate"];

/** Describes a gen_server, which Erlang's and Elixir's clients can use as one of their own. */
export function genServer<
  State = undefined,
  Call = Term,
  Reply = unknown,
  Cast = Term,
  Info = Term,
>(callbacks: GenServerCallbacks<State, Call, Reply, Cast, Info>): Behaviour {
  checkOptions("genServer", callbacks, [...CALLBACKS, "schemas"]);
  const { schemas = {}, ...functions } = callbacks;
  checkOptions("schemas", schemas, ["call", "reply", "cast", "info"]);
  for (const [name, schema] of Object.entries(schemas)) checkSchema(`schemas.${name}`, schema);
  for (const [name, callback] of Object.entries(functions)) {
    if (typeof callback === "function" || callback === undefined) continue;
    throw new TypeError(`The ${name} of a genServer must be a function, not ${show(callback)}`);
  }
  return { run: (self, startup) => new Server(callbacks as Callbacks<State>, self).run(startup) };
}

/** The context of one callback. Its own `from` stays right even if it is kept for later. */
class Context<State> implements ServerContext<State> {
  readonly #server: Server<State>;
  readonly self: Process;
  readonly stop: (reason?: unknown) => void;

  constructor(server: Server<State>, readonly from: From | undefined) {
    this.#server = server;
    this.self = server.self;
    this.stop = server.stop;
  }

  get state(): State {
    return this.#server.state;
  }

  set state(state: State) {
    this.#server.state = state;
  }
}

class Server<State> {
  state!: State;
  readonly #callbacks: Callbacks<State>;
  readonly #context: Context<State>;
  #stopReason: Term | undefined;
  #parent: Pid | undefined;
  #waiting = false;

  readonly stop = (reason: unknown = ATOMS.normal): void => {
    this.#stopReason = copyTerm(reason);
    // Called from a timer or the like: any message wakes the loop.
    if (this.#waiting) this.self.send(this.self.pid, ATOMS.ok);
  };

  constructor(callbacks: Callbacks<State>, readonly self: Process) {
    this.#callbacks = callbacks;
    this.#context = new Context(this, undefined);
  }

  async run(startup: Startup): Promise<void> {
    const { self } = this;
    this.#parent = startup.parent;
    this.state = await this.#callbacks.init?.({ self }) as State;
    startup.ready();
    let caller: Caller | undefined;
    let result: unknown;
    try {
      while (this.#stopReason === undefined) {
        caller = undefined;
        this.#waiting = true;
        const message = await self.receive();
        this.#waiting = false;
        if (this.#stopReason !== undefined) break;
        caller = this.#callerOf(message);
        result = this.#handle(message, caller);
        if (isThenable(result)) result = await result;
        if (this.#stopReason === undefined && result !== noReply) caller?.reply(result);
      }
    } catch (error) {
      if (!self.signal.aborted) {
        await this.#callbacks.terminate?.(exitReasonOf(error), this.#context);
      }
      throw error;
    }
    // As in OTP, the caller that stopped the server is answered after `terminate`.
    await this.#callbacks.terminate?.(this.#stopReason, this.#context);
    if (result !== noReply) caller?.reply(result);
    self.exit(this.#stopReason);
  }

  #callerOf(message: Term): Caller | undefined {
    if (!(message instanceof Tuple) || message.elements[0] !== ATOMS.$gen_call) return undefined;
    return message.elements.length === 3
      ? Caller.of(this.self, message.elements[1], this.#callbacks.schemas?.reply)
      : undefined;
  }

  #handle(message: Term, caller: Caller | undefined): unknown {
    const callbacks = this.#callbacks;
    if (message instanceof Tuple) {
      const { elements } = message;
      if (caller !== undefined) {
        if (!callbacks.handleCall) throw unhandled("handleCall", elements[2]);
        return callbacks.handleCall(
          read(callbacks.schemas?.call, elements[2]),
          new Context(this, caller) as CallContext<State>,
        );
      }
      if (elements[0] === ATOMS.$gen_cast && elements.length === 2) {
        if (!callbacks.handleCast) throw unhandled("handleCast", elements[1]);
        return callbacks.handleCast(read(callbacks.schemas?.cast, elements[1]), this.#context);
      }
      const isExit = elements[0] === ATOMS.EXIT && elements.length === 3;
      if (isExit && this.#parent && equals(elements[1], this.#parent)) {
        return this.stop(elements[2]);
      }
    }
    return callbacks.handleInfo?.(read(callbacks.schemas?.info, message), this.#context);
  }
}

function read(schema: Schema<unknown> | undefined, term: Term): unknown {
  return schema ? schema.fromTerm(term) : term;
}

function isThenable(value: unknown): boolean {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === "function";
}

function unhandled(callback: string, request: Term): Error {
  return new TypeError(`Cannot handle ${brief(request)}: the genServer has no ${callback}`);
}
