// OTP's gen_server. A call is `{'$gen_call', {Pid, Tag}, Request}`, a cast is
// `{'$gen_cast', Request}`, and anything else is info. One message is handled at a time: the next is
// not taken until the promise of an async callback has settled.

import { checkCallbacks, checkDuration, checkOptions } from "../../base/check.ts";
import { isInstance, isThenable } from "../../base/values.ts";
import { ATOMS } from "../../process/atoms.ts";
import { brief } from "../../process/errors.ts";
import { exitReasonOf } from "../../process/exception.ts";
import { inTurn, registeredName, setSubject } from "../../process/internal.ts";
import { Caller, type From } from "../../process/rpc/caller.ts";
import { checkSchemaTable } from "../../process/rpc/typed.ts";
import type { Behaviour, Process, Startup } from "../../process/types.ts";
import { copyTerm, elementsOf } from "../../term/internal.ts";
import { type Pid, type Schema, type Term, Tuple } from "../../term/mod.ts";
import type { Debug } from "./debug.ts";
import { recordContinue, recordMessage, recordResult } from "./record.ts";
import {
  isSystem,
  parentExit,
  serveSystem,
  STEPS_PER_TURN,
  type Subject,
  terminateMessage,
  view,
  yieldTurn,
} from "./sys.ts";
import { type Cause, end } from "./terminate.ts";

/** Returned from `handleCall` to answer later, with `from.reply`. */
export const noReply: unique symbol = Symbol("noReply");

/** What the `init` of a gen_server is given. */
export interface ServerInitContext {
  /** The server's process. */
  readonly self: Process;
  /** The process whose exit ends the server: the one that started it with a link, or the node's. */
  readonly parent: Pid | undefined;
  /** Gives `handleInfo` the atom `timeout` if no message comes this long after the callback. */
  readonly timeout: (delay: number) => void;
  /** Runs `handleContinue` with a value after the callback and its reply, before any message. */
  readonly continueWith: (value?: unknown) => void;
}

/** What the other callbacks of a gen_server are given. */
export interface ServerContext<State> extends ServerInitContext {
  /** The server's state. Change it in place, or assign a new one. */
  state: State;
  /** Stops the server once no callback is running. The call under way is still answered. */
  readonly stop: (reason?: unknown) => void;
}

/** What `handleCall` is given. */
export interface ServerCallContext<State, Reply = unknown> extends ServerContext<State> {
  /** The caller. */
  readonly from: From<Reply>;
  /**
   * Fails the call, now or later, as if the server had exited with this reason, or thrown this
   * error. It gives `noReply`, so a handler can end with `return fail(reason)`.
   */
  readonly fail: (reason: unknown) => typeof noReply;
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
  init?(context: ServerInitContext): State | Promise<State>;
  // Only a function under `NoInfer` can return a tuple literal, and only one outside it sees the
  // state of an `init` that takes its context. So the result and the parameters are typed apart.
  /** Handles a call. Its result is the reply, unless it is `noReply`. */
  handleCall?:
    & ((request: NoInfer<Call>, context: ServerCallContext<State, Reply>) => unknown)
    & NoInfer<
      (request: never, context: never) => Reply | typeof noReply | Promise<Reply | typeof noReply>
    >;
  /** Handles a cast. */
  handleCast?(request: NoInfer<Cast>, context: ServerContext<State>): unknown;
  /** Handles any other message. Without it, they are dropped. */
  handleInfo?(message: NoInfer<Info>, context: ServerContext<State>): unknown;
  /** Handles what `continueWith` was given. */
  handleContinue?(value: unknown, context: ServerContext<State>): unknown;
  /** Gives what `sys:get_state`, `sys:get_status` and crash reports show in place of the state. */
  formatState?(state: NoInfer<State>): unknown;
  /** Runs when the server stops or crashes, or, if it traps exits, when its parent tells it to. */
  terminate?(reason: Term, context: ServerContext<State>): unknown;
}

type Callbacks<State> = GenServerCallbacks<State, unknown, unknown, unknown, unknown>;

const CALLBACKS = [
  "init",
  "handleCall",
  "handleCast",
  "handleInfo",
  "handleContinue",
  "formatState",
  "terminate",
];

/**
 * Describes a gen_server, which Erlang's and Elixir's clients can use as one of their own.
 *
 * ```ts
 * import { genServer, startNode } from "@beamlet/node";
 * import assert from "node:assert/strict";
 *
 * await using node = await startNode({ name: "js@127.0.0.1", cookie: "secret", epmd: false });
 * const counter = genServer({ init: () => 0, handleCall: (_, server) => ++server.state });
 * assert.equal(await node.call(await node.start(counter), "next"), 1);
 * ```
 */
export function genServer<
  State = undefined,
  Call = Term,
  Reply = unknown,
  Cast = Term,
  Info = Term,
>(callbacks: GenServerCallbacks<State, Call, Reply, Cast, Info>): Behaviour {
  checkOptions("genServer", callbacks, [...CALLBACKS, "schemas"]);
  const { schemas = {}, ...functions } = callbacks;
  checkSchemaTable(schemas, ["call", "reply", "cast", "info"]);
  checkCallbacks("a genServer", functions);
  return { run: (self, startup) => new Server(callbacks as Callbacks<State>, self).run(startup) };
}

/** The context of one callback. Its own `from` stays right even if it is kept for later. */
class Context<State> implements ServerContext<State> {
  readonly #server: Server<State>;
  readonly self: Process;
  readonly stop: (reason?: unknown) => void;
  readonly from: From | undefined;
  readonly #caller: Caller | undefined;

  constructor(server: Server<State>, caller: Caller | undefined) {
    this.#server = server;
    this.from = this.#caller = caller;
    this.self = server.self;
    this.stop = server.stop;
  }

  get state(): State {
    return this.#server.state;
  }

  set state(state: State) {
    this.#server.state = state;
  }

  // These are getters so that a call's context costs nothing for them.
  get parent(): Pid | undefined {
    return this.#server.parent;
  }

  get timeout(): (delay: number) => void {
    return (delay) => this.#server.setTimeout(delay);
  }

  get continueWith(): (value?: unknown) => void {
    return (value) => this.#server.continueWith(value);
  }

  get fail(): (reason: unknown) => typeof noReply {
    return (reason) => {
      this.#caller?.fail(isInstance(reason, Error) ? exitReasonOf(reason) : reason);
      return noReply;
    };
  }
}

class Server<State> implements Subject {
  readonly module = "gen_server";
  state!: State;
  parent: Pid | undefined;
  debug: Debug | undefined = undefined;
  readonly #callbacks: Callbacks<State>;
  readonly #context: Context<State>;
  #stopReason: Term | undefined;
  #timeout: number | undefined;
  #continues: unknown[] | undefined;
  #waiting = false;

  readonly stop = (reason: unknown = ATOMS.normal): void => {
    const { self } = this;
    this.#stopReason = copyTerm(reason);
    // Between callbacks, as from a timer, a system message wakes the server even if it is suspended.
    if (this.#waiting) self.send(self.pid, terminateMessage(self.pid, ATOMS.ok, reason));
  };

  constructor(callbacks: Callbacks<State>, readonly self: Process) {
    this.#callbacks = callbacks;
    this.#context = new Context(this, undefined);
  }

  setTimeout(delay: number): void {
    checkDuration("The timeout of a genServer", delay);
    if (this.#waiting) throw new TypeError("Cannot set a timeout: no callback is running");
    this.#timeout = delay;
  }

  continueWith(value: unknown): void {
    if (this.#waiting) throw new TypeError("Cannot continue: no callback is running");
    if (!this.#callbacks.handleContinue) {
      throw new TypeError("Cannot continue: the genServer has no handleContinue");
    }
    (this.#continues ??= []).push(value);
  }

  view(): Term {
    const callbacks = this.#callbacks;
    return view(() => callbacks.formatState ? callbacks.formatState(this.state) : this.state);
  }

  async run(startup: Startup): Promise<void> {
    const { self } = this;
    this.parent = startup.parent;
    this.state = await this.#callbacks.init?.(this.#context) as State;
    setSubject(self, this);
    startup.ready();
    let message: Term | undefined;
    let caller: Caller | undefined;
    let result: unknown;
    let cause: Cause;
    try {
      while (this.#stopReason === undefined) {
        caller = undefined;
        if (this.#continues !== undefined) {
          await this.#continue(this.#continues);
          continue;
        }
        // An idle server must not keep a large message alive.
        message = result = undefined;
        this.#waiting = true;
        message = this.#timeout === undefined
          ? await self.receive()
          : await self.receive({ timeout: this.#timeout });
        if (this.#stopReason !== undefined) break;
        if (message === undefined) message = ATOMS.timeout;
        caller = Caller.ofCall(self, message, this.#callbacks.schemas?.reply);
        if (caller === undefined && isSystem(message)) {
          // As in OTP, the timeout starts again afterwards.
          const reason = await serveSystem(this, message);
          if (reason !== undefined) this.#stopReason = reason;
          continue;
        }
        this.#waiting = false;
        this.#timeout = undefined;
        if (this.debug !== undefined) recordMessage(this, message);
        result = inTurn(self, () => this.#serve(message!, caller));
        if (isThenable(result)) result = await result;
        if (this.#stopReason !== undefined) break;
        if (result !== noReply) caller?.answer(result);
        if (this.debug === undefined) continue;
        recordResult(this, result === noReply ? undefined : caller, result);
      }
      cause = { reason: this.#stopReason };
    } catch (error) {
      cause = { error };
      caller = undefined;
    }
    this.#waiting = false;
    await this.#end(cause, message, result === noReply ? undefined : caller, result);
  }

  #end(cause: Cause, message: Term | undefined, caller?: Caller, result?: unknown): Promise<void> {
    return end(this, cause, {
      title: "genServer",
      last: () => message === undefined ? undefined : lastMessage(this.self, message),
      terminate: (reason) => this.#callbacks.terminate?.(reason, this.#context),
      reply: () => {
        caller?.answer(result);
        if (caller) recordResult(this, caller, result);
      },
    });
  }

  async #continue(values: unknown[]): Promise<void> {
    for (let step = 1; values.length > 0 && this.#stopReason === undefined; step++) {
      this.self.signal.throwIfAborted();
      if (this.debug !== undefined) recordContinue(this, values[0]);
      await this.#callbacks.handleContinue!(values.shift(), this.#context);
      if (this.debug !== undefined && this.#stopReason === undefined) recordResult(this);
      if (step % STEPS_PER_TURN === 0) await yieldTurn(this.self);
    }
    this.#continues = undefined;
  }

  #serve(message: Term, caller: Caller | undefined): unknown {
    return caller?.isTraced ? this.#trace(message, caller) : this.#handle(message, caller);
  }

  #trace(message: Term, caller: Caller): unknown {
    const name = registeredName(this.self) || "genServer";
    return caller.trace(name, elementsOf(message)[2], () => this.#handle(message, caller));
  }

  #handle(message: Term, caller: Caller | undefined): unknown {
    const callbacks = this.#callbacks;
    if (message instanceof Tuple) {
      const { elements } = message;
      if (caller !== undefined) {
        if (!callbacks.handleCall) throw noCallback("handleCall", elements[2]);
        return callbacks.handleCall(
          read(callbacks.schemas?.call, elements[2]),
          new Context(this, caller) as ServerCallContext<State>,
        );
      }
      if (elements[0] === ATOMS.$gen_cast && elements.length === 2) {
        if (!callbacks.handleCast) throw noCallback("handleCast", elements[1]);
        return callbacks.handleCast(read(callbacks.schemas?.cast, elements[1]), this.#context);
      }
      const reason = parentExit(this.parent, message);
      if (reason !== undefined) return this.stop(reason);
    }
    return callbacks.handleInfo?.(read(callbacks.schemas?.info, message), this.#context);
  }
}

function read(schema: Schema<unknown> | undefined, term: Term): unknown {
  return schema ? schema.fromTerm(term) : term;
}

function lastMessage(self: Process, message: Term): string {
  const caller = Caller.ofCall(self, message);
  return caller
    ? `Last message (a call from ${caller.pid}): ${brief(elementsOf(message)[2])}`
    : `Last message: ${brief(message)}`;
}

/** The error for a request that a server has no callback for. */
export function noCallback(callback: string, request: Term, server = "genServer"): Error {
  return new TypeError(`Cannot handle ${brief(request)}: the ${server} has no ${callback}`);
}
