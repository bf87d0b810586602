// The producing side of a stage: its consumers, its dispatcher and its buffer.
//
// GenStage's producer crashes on a subscription with a wrong partition. This one refuses only that
// subscription, so that one consumer's mistake does not stop the others.

import { brief } from "../process/errors.ts";
import { copyTerm, fieldsOf } from "../term/internal.ts";
import { atom, type Pid, type Ref, type Term, TermMap, tuple } from "../term/mod.ts";
import { EventBuffer } from "./buffer.ts";
import type { Core } from "./core.ts";
import { type Dispatch, dispatcherOf } from "./dispatchers.ts";
import { ASK, CANCEL, Link, post, SUBSCRIBE, TO_CONSUMER, UNKNOWN } from "./protocol.ts";
import type { Cancellation, DemandMode } from "./types.ts";

/** The producing side of a stage. */
export class Output {
  readonly buffer: EventBuffer = new EventBuffer();
  readonly consumers: TermMap<{ link: Link; monitor: Ref; accepted: boolean }> = new TermMap();
  /** In a producer-consumer, how many events its consumers are waiting for. */
  wanted = 0;
  readonly #core: Core;
  readonly #dispatcher: Dispatch;
  readonly #monitors = new TermMap();
  /** What was put off while demand accumulates. Undefined while it is forwarded. */
  #held: (() => unknown)[] | undefined;
  #holdsEvents = false;

  /** `resume` is a producer-consumer's way to meet demand. */
  constructor(core: Core, readonly resume?: () => Promise<void>) {
    this.#core = core;
    if (core.options.demand === "accumulate") this.#held = [];
    this.#dispatcher = dispatcherOf(core.options.dispatcher)({
      read: (event) => this.#read(event),
      warn: (text) => core.warn(text),
      discard: (events) => this.#discard(events, "from a partition whose consumer left"),
    });
  }

  get mode(): DemandMode {
    return this.#held ? "accumulate" : "forward";
  }

  async setMode(mode: DemandMode): Promise<void> {
    const held = this.#held ?? [];
    this.#held = mode === "accumulate" ? held : undefined;
    if (this.#held) return;
    this.#holdsEvents = false;
    for (const step of held) if (!this.#core.stopping) await step();
  }

  emit(events: readonly unknown[]): void {
    const schema = this.#core.options.schemas?.out;
    this.#dispatch(copyTerm(schema ? events.map((each) => schema.toTerm(each)) : events) as Term[]);
  }

  /** Sends the stage a message once the events that wait now have left. */
  info(message: Term): void {
    if (this.#holdsEvents) return void this.#held!.push(() => this.info(message));
    const { self } = this.#core;
    const deliver = (): void => self.send(self.pid, message);
    const dispatcher = this.#dispatcher;
    this.buffer.after(() => dispatcher.after ? dispatcher.after(deliver) : deliver());
  }

  /** Handles a consumer's message, or returns undefined if it is none of the protocol's. */
  receive(pid: Pid, ref: Term, body: Term): Promise<void> | undefined {
    const [tag, value] = fieldsOf(body, 2);
    if (tag === CANCEL) return this.#cancel(ref, { kind: "cancel", reason: value });
    if (tag === ASK && Number.isSafeInteger(value) && Number(value) >= 0) {
      return this.#ask(pid, ref, value as number);
    }
    const [request, current, options] = fieldsOf(body, 3);
    if (request === SUBSCRIBE) return this.#subscribe(pid, ref, current, options);
  }

  /** Handles a `DOWN`, or returns undefined if it is not of a consumer. */
  down(monitor: Ref, reason: Term): Promise<void> | undefined {
    const ref = this.#monitors.get(monitor);
    return ref === undefined ? undefined : this.#cancel(ref, { kind: "down", reason });
  }

  async #subscribe(pid: Pid, ref: Term, current: Term, options: Term): Promise<void> {
    const core = this.#core;
    const link = new Link(core.self, "consumer", pid, ref, options);
    if (this.consumers.has(ref)) {
      core.warn(`got the same subscription twice from ${brief(pid)}`);
      return link.send(tuple(CANCEL, atom("duplicated_subscription")));
    }
    const [old, reason] = fieldsOf(current, 2);
    if (old !== undefined) await this.#cancel(old, { kind: "cancel", reason });
    if (core.stopping) return;
    const entry = { link, monitor: core.self.monitor(pid), accepted: false };
    this.consumers.set(ref, entry);
    this.#monitors.set(entry.monitor, ref);
    await core.options.handleSubscribe?.(link, core.context);
    if (core.stopping) return;
    const refusal = this.#dispatcher.subscribe(link);
    entry.accepted = refusal === undefined;
    if (refusal === undefined) return await this.#demand(0);
    core.warn(`refused a subscription from ${brief(pid)}: ${brief(refusal)}`);
    await this.#cancel(ref, { kind: "cancel", reason: refusal });
  }

  async #ask(pid: Pid, ref: Term, count: number): Promise<void> {
    const entry = this.consumers.get(ref);
    if (!entry) post(this.#core.self, pid, TO_CONSUMER, ref, UNKNOWN);
    else if (count > 0) await this.#demand(this.#dispatcher.ask(entry.link, count));
  }

  async #cancel(ref: Term, cancellation: Cancellation): Promise<void> {
    const core = this.#core;
    const entry = this.consumers.get(ref);
    if (!entry) return;
    this.consumers.delete(ref);
    this.#monitors.delete(entry.monitor);
    core.self.demonitor(entry.monitor, { flush: cancellation.kind !== "down" });
    // A send to a consumer whose node was lost would dial that node again.
    if (cancellation.kind === "cancel") entry.link.send(tuple(CANCEL, cancellation.reason));
    // The consumer is removed first, so that what `handleCancel` emits does not go to it.
    const demand = entry.accepted ? this.#dispatcher.cancel(entry.link) : 0;
    await core.options.handleCancel?.(entry.link, cancellation, core.context);
    if (!core.stopping) await this.#demand(demand);
  }

  async #demand(count: number): Promise<void> {
    if (this.resume) {
      this.#drain(this.wanted += count);
      return await this.resume();
    }
    if (this.#held) return void (count > 0 && this.#held.push(() => this.#demand(count)));
    const left = this.#drain(count);
    if (left === 0) return;
    const core = this.#core;
    core.emitResult("handleDemand", await core.options.handleDemand?.(left, core.context));
  }

  /** Meets demand from the buffer, and returns what is left of it. */
  #drain(count: number): number {
    while (count > 0 && this.buffer.size > 0) {
      const events = this.buffer.peek(Math.min(count, this.buffer.run));
      // Events that no consumer takes keep their place, so that the order holds.
      const left = this.#offer(events).length;
      this.buffer.take(events.length - left);
      this.buffer.release();
      count = left > 0 ? 0 : count - events.length;
    }
    return count;
  }

  /** Returns the events that there is no demand for. */
  #offer(events: Term[]): Term[] {
    const rest = this.#dispatcher.dispatch(events);
    this.wanted = Math.max(0, this.wanted - (events.length - rest.length));
    return rest;
  }

  #dispatch(events: Term[]): void {
    if (events.length === 0) return;
    if (this.#held) {
      this.#holdsEvents = true;
      return void this.#held.push(() => this.#dispatch(events));
    }
    const rest = this.#offer(events);
    const { maxBuffered = this.resume ? Infinity : 10_000, bufferKeep } = this.#core.options;
    const excess = Math.max(0, this.buffer.size + rest.length - maxBuffered);
    const newest = bufferKeep === "first" ? rest.splice(rest.length - excess) : undefined;
    this.buffer.push(rest);
    if (excess === 0) return;
    this.#discard(newest ?? this.buffer.take(excess), "from its buffer");
    this.buffer.release();
  }

  #discard(events: Term[], where: string): void {
    if (events.length === 0) return;
    const { options, context } = this.#core;
    if (options.handleDiscard) options.handleDiscard(events.map((e) => this.#read(e)), context);
    else this.#core.warn(`has discarded ${events.length} events ${where}`);
  }

  #read(event: Term): Term {
    const schema = this.#core.options.schemas?.out;
    return schema ? schema.fromTerm(event) as Term : event;
  }
}
