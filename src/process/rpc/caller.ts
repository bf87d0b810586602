import { messageOf } from "../../base/values.ts";
import { relativeTo } from "../../term/internal.ts";
import { ImproperList, Pid, Ref, type Schema, type Term, Tuple, tuple } from "../../term/mod.ts";
import { ATOMS } from "../atoms.ts";
import { QueueFullError } from "../errors.ts";
import { takeCarrier } from "../trace/carriers.ts";
import { inSpan, operation, reasonType, tagOf } from "../trace/spans.ts";
import { type Carrier, type Span, tracer, untraced } from "../trace/tracer.ts";
import type { Process } from "../types.ts";

/** Who made a call, and the way to answer it. */
export interface From<Reply = unknown> {
  /** The calling process. */
  readonly pid: Pid;
  /** Answers the call, now or later. Nothing is sent once the server has exited. */
  reply(value: Reply): void;
}

/** The `{Pid, Tag}` of a call in OTP's `gen` protocol. */
export class Caller implements From {
  readonly #server: Process;
  readonly #tag: Term;
  readonly #schema: Schema<unknown> | undefined;
  readonly #carrier: Carrier | undefined;
  #span: Span | undefined = undefined;

  private constructor(server: Process, readonly pid: Pid, tag: Term, schema?: Schema<unknown>) {
    this.#schema = schema;
    this.#server = server;
    this.#tag = tag;
    this.#carrier = takeCarrier(tag, pid, server.pid);
  }

  /** The caller that a term names, or undefined if it is not `{Pid, Tag}`. `schema` is the reply's. */
  static of(server: Process, from: Term | undefined, schema?: Schema<unknown>): Caller | undefined {
    if (!(from instanceof Tuple) || from.elements.length !== 2) return undefined;
    const pid = from.elements[0];
    return pid instanceof Pid ? new Caller(server, pid, from.elements[1], schema) : undefined;
  }

  /** The caller, if a message is `{'$gen_call', {Pid, Tag}, Request}`. */
  static ofCall(server: Process, message: Term, schema?: Schema<unknown>): Caller | undefined {
    if (!(message instanceof Tuple) || message.elements[0] !== ATOMS.$gen_call) return undefined;
    const { elements } = message;
    return elements.length === 3 ? Caller.of(server, elements[1], schema) : undefined;
  }

  /** Its `{Pid, Tag}`. */
  get term(): Term {
    return tuple<Term[]>(this.pid, this.#tag);
  }

  /** A reply as it is sent, which the schema of replies may change. */
  convert(value: unknown): unknown {
    return this.#schema ? this.#schema.toTerm(value) : value;
  }

  /** Whether the handler of the call is to run through `trace`. */
  get isTraced(): boolean {
    return tracer !== undefined && this.#carrier !== undefined;
  }

  /** Runs the handler of a request in a span. `service` is the server's name, or else its kind. */
  trace(service: string, request: unknown, handler: () => unknown): unknown {
    const names = { service, method: tagOf(request), pid: this.#server.pid, peer: this.pid.node };
    const served = operation("server", { system: "gen_call", ...names });
    return inSpan(this.#span = tracer!.start(served, this.#carrier), handler);
  }

  /** Calls `code` as part of the call's trace, if it has one, even after its handler has returned. */
  resume<T>(code: () => T): T {
    return this.#span === undefined ? untraced(code) : this.#span.run(code);
  }

  /** Fails the call, and leaves the server alive. */
  fail(reason: unknown): void {
    this.#span?.fail(reasonType(reason));
    this.#server.failCall(this.term, reason);
  }

  reply(value: unknown): void {
    value = this.convert(value);
    try {
      this.#server.send(aliasIn(this.#tag) ?? this.pid, tuple(this.#tag, value));
    } catch (error) {
      throw relativeTo(value, error);
    }
  }

  /**
   * Replies for a server that must not end because one caller is slow: that reply is dropped. For a
   * value that is no term or is too large, it sends `instead` if that is given, and else throws.
   */
  answer(value: unknown, instead?: Term): void {
    try {
      this.reply(value);
    } catch (error) {
      if (error instanceof QueueFullError) this.#warn(error);
      else if (instead === undefined) throw error;
      else this.answer(instead);
    }
  }

  /** Replies for a service that no reply may end. A function is called to make the reply. */
  replyOrWarn(value: unknown, warn = (error: unknown): void => this.#warn(error)): void {
    try {
      this.reply(typeof value === "function" ? value() : value);
    } catch (error) {
      warn(error);
    }
  }

  #warn(error: unknown): void {
    this.#server.logger.warn(`${this.#server.pid} cannot answer ${this.pid}: ${messageOf(error)}`, {
      kind: "message",
      error,
    });
  }
}

/** The alias in the tags `[alias|Ref]` and `[[alias|Ref]|More]`. */
export function aliasIn(tag: Term | undefined): Ref | undefined {
  const head = tag instanceof ImproperList ? tag.elements[0] : Array.isArray(tag) ? tag[0] : null;
  const pair = head instanceof ImproperList ? head : tag;
  const isAlias = pair instanceof ImproperList && pair.elements[0] === ATOMS.alias;
  return isAlias && pair.tail instanceof Ref ? pair.tail : undefined;
}
