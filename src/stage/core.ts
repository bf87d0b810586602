// A running stage: it sorts the messages of its gen_server between its two sides and its callbacks.

import { show } from "../base/check.ts";
import {
  noCallback,
  type ServerCallContext,
  type ServerContext,
} from "../otp/gen_server/gen_server.ts";
import { atomKeys } from "../otp/gen_server/sys.ts";
import { ATOMS } from "../process/atoms.ts";
import { brief } from "../process/errors.ts";
import type { Process } from "../process/types.ts";
import { copyTerm, fieldsOf } from "../term/internal.ts";
import { Atom, atom, equals, Pid, Ref, type Term, tuple } from "../term/mod.ts";
import { Input } from "./input.ts";
import { Output } from "./output.ts";
import {
  badOptions,
  CALL_COUNT,
  CALL_DEMAND,
  CALL_INFO,
  CALL_SUBSCRIBE,
  readRequest,
  type Request,
  TO_CONSUMER,
  TO_PRODUCER,
  writeAddress,
} from "./protocol.ts";
import type { ProducerConsumerOptions, ProducerOptions, StageContext } from "./types.ts";

export type Kind = "producer" | "consumer" | "producer_consumer";
export type Options = ProducerOptions<unknown> & Partial<ProducerConsumerOptions<unknown, unknown>>;

/** A running stage. */
export class Core {
  readonly input: Input | undefined;
  readonly output: Output | undefined;
  readonly context: StageContext<unknown>;
  /** Until the first message there is no gen_server context, and this stands in for it. */
  #server: { state: unknown; stop?(reason: Term): void } = { state: undefined };
  #stopReason: Term | undefined;
  readonly #wake: Ref;

  constructor(readonly kind: Kind, readonly options: Options, readonly self: Process) {
    const input = this.input = kind === "producer" ? undefined : new Input(this);
    if (kind !== "consumer") this.output = new Output(this, input && (() => input.resume()));
    this.context = this.with({});
    this.#wake = self.makeRef();
  }

  get stopping(): boolean {
    return this.#stopReason !== undefined || this.self.signal.aborted;
  }

  readonly stop = (reason: unknown = atom("normal")): void => {
    this.#stopReason = copyTerm(reason);
    this.#server.stop?.(this.#stopReason);
  };

  readonly emit = (events: readonly unknown[]): void => {
    if (!this.output) throw new TypeError("Cannot emit events: the stage is a consumer");
    if (!Array.isArray(events)) throw new TypeError(`Cannot emit ${show(events)}: not an array`);
    this.output.emit(events);
  };

  /** A context for a callback. */
  with<Extra>(extra: Extra): StageContext<unknown> & Extra {
    const server = (): { state: unknown } => this.#server;
    return {
      get state(): unknown {
        return server().state;
      },
      set state(state: unknown) {
        server().state = state;
      },
      self: this.self,
      stop: this.stop,
      emit: this.emit,
      ...extra,
    };
  }

  emitResult(callback: string, result: unknown): void {
    if (Array.isArray(result)) this.emit(result);
    else if (result !== undefined) {
      throw new TypeError(`${callback} must return an array or nothing, not ${show(result)}`);
    }
  }

  warn(text: string): void {
    this.self.logger.warn(`The ${this.kind} ${brief(this.self.pid)} ${text}`, { kind: "message" });
  }

  async init(requests: Request[]): Promise<unknown> {
    const { self } = this;
    self.describe(() => this.#details());
    self.send(self.pid, this.#wake);
    this.#server.state = await this.options.init?.({ self });
    for (const request of requests) if (!this.stopping) await this.input!.subscribe(request);
    if (this.#stopReason !== undefined) self.exit(this.#stopReason);
    return this.#server.state;
  }

  /** Takes over the gen_server's context. */
  enter(server: ServerContext<unknown>): this {
    if (this.#server.stop) return this;
    server.state = this.#server.state;
    this.#server = server;
    if (this.#stopReason !== undefined) server.stop(this.#stopReason);
    return this;
  }

  call(request: Term, { from }: ServerCallContext<unknown>): unknown {
    if (request === CALL_DEMAND) return atom(this.output?.mode ?? "forward");
    if (request === CALL_COUNT) return this.output?.buffer.size ?? 0;
    const own = this.#request(request);
    if (own) return own;
    if (!this.options.handleCall) throw noCallback("handleCall", request, "stage");
    return this.options.handleCall(request, this.with({ from }));
  }

  cast(request: Term): unknown {
    const [tag, mode] = fieldsOf(request, 2);
    if (tag === CALL_DEMAND && mode instanceof Atom) {
      const { name } = mode;
      if (this.kind === "producer" && (name === "forward" || name === "accumulate")) {
        return this.output!.setMode(name);
      }
      if (this.output && name === "forward") return;
      return this.warn(`cannot take the demand mode ${name}`);
    }
    const own = this.#request(request);
    if (own) return own;
    if (!this.options.handleCast) throw noCallback("handleCast", request, "stage");
    return this.options.handleCast(request, this.context);
  }

  info(message: Term): unknown {
    if (message instanceof Ref && equals(message, this.#wake)) return;
    const [tag, from, body] = fieldsOf(message, 3);
    if (tag === TO_PRODUCER || tag === TO_CONSUMER) {
      const [pid, ref] = fieldsOf(from, 2);
      const side = tag === TO_PRODUCER ? this.output : this.input;
      const work = pid instanceof Pid && side?.receive(pid, ref, body);
      return work || this.warn(`cannot handle ${brief(message)}`);
    }
    const [down, monitor, , , reason] = fieldsOf(message, 5);
    if (down === ATOMS.DOWN && monitor instanceof Ref) {
      const work = this.input?.end(monitor, { kind: "down", reason }) ??
        this.output?.down(monitor, reason);
      if (work) return work;
    }
    return this.options.handleInfo?.(message, this.context);
  }

  /** Serves what can come both as a call and as a cast. */
  #request(request: Term): Promise<unknown> | undefined {
    const [tag, message] = fieldsOf(request, 2);
    if (tag === CALL_INFO) return this.#queueInfo(message);
    const [name, current, to, options] = fieldsOf(request, 4);
    if (name === CALL_SUBSCRIBE) return this.#subscribe(current, to, options);
  }

  async #queueInfo(message: Term): Promise<Term> {
    const { input, output, self } = this;
    if (!output) self.send(self.pid, message);
    else if (input) await input.inTurn(() => output.info(message));
    else output.info(message);
    return ATOMS.ok;
  }

  async #subscribe(current: Term, to: Term, options: Term): Promise<unknown> {
    if (!this.input) {
      this.warn(`cannot subscribe to ${brief(to)}: it is not a consumer`);
      return tuple(ATOMS.error, atom("not_a_consumer"));
    }
    let request: Request;
    try {
      request = readRequest(to, options);
    } catch (error) {
      const { message } = error as Error;
      this.warn(`cannot subscribe to ${brief(to)}: ${message}`);
      return tuple(ATOMS.error, badOptions(message));
    }
    return tuple(ATOMS.ok, await this.input.subscribe(request, current));
  }

  #details(): unknown {
    const peers = (ends?: Iterable<{ link: { peer: Request["to"] } }>): Term[] =>
      Array.from(ends ?? [], ({ link }) => writeAddress(link.peer));
    return atomKeys({
      stage: atom(this.kind),
      producers: peers(this.input?.producers.values()),
      consumers: peers(this.output?.consumers.values()),
      buffered: this.output?.buffer.size ?? 0,
    });
  }
}
