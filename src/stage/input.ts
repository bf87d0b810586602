// The consuming side of a stage: its producers, and the demand that it has sent to each.

import { brief } from "../process/errors.ts";
import { isOrderly } from "../process/exception.ts";
import { fieldsOf } from "../term/internal.ts";
import { Atom, atom, type Pid, type Ref, type Term, TermMap, tuple } from "../term/mod.ts";
import type { Core } from "./core.ts";
import { CANCEL, Link, post, type Request, SUBSCRIBE, TO_PRODUCER, UNKNOWN } from "./protocol.ts";
import type { Cancellation } from "./types.ts";

interface Source {
  readonly link: Link<Ref>;
  readonly request: Request;
  /** How many events were asked for and have not been handled. Undefined if the user asks. */
  demand: number | undefined;
}

/** Whether the end of a subscription is the end of its consumer. */
export function isFatal(mode: string, reason: Term): boolean {
  if (reason === atom("already_subscribed")) return false;
  return mode === "permanent" || (mode === "transient" && !isOrderly(reason));
}

/** The consuming side of a stage. */
export class Input {
  readonly producers: TermMap<Source> = new TermMap();
  readonly #core: Core;
  /** In a producer-consumer: events that wait for demand, and whatever came after them. */
  readonly #queue: (() => unknown)[] = [];

  constructor(core: Core) {
    this.#core = core;
  }

  async subscribe(request: Request, current: Term = null): Promise<Ref> {
    const core = this.#core;
    const { self } = core;
    const to = request.to instanceof Atom ? self.whereis(request.to) : request.to;
    if (to === undefined) {
      if (request.cancel !== "temporary") {
        core.warn(`cannot subscribe to ${brief(request.to)}: no process has that name`);
        core.stop(atom("noproc"));
      }
      return self.makeRef();
    }
    const link = new Link(self, "producer", to, self.monitor(to), request.keywords);
    link.send(tuple(SUBSCRIBE, current, request.keywords));
    const manual = await core.options.handleSubscribe?.(link, core.context) === "manual";
    this.producers.set(link.ref, { link, request, demand: manual ? undefined : request.max });
    if (!manual && !core.stopping) link.ask(request.max);
    return link.ref;
  }

  /** Handles a producer's message, or returns undefined if it is none of the protocol's. */
  receive(pid: Pid, ref: Term, body: Term): Promise<unknown> | undefined {
    if (Array.isArray(body)) return this.#accept(pid, ref, body);
    const [tag, reason] = fieldsOf(body, 2);
    if (tag === CANCEL) return this.end(ref, { kind: "cancel", reason }) ?? Promise.resolve();
  }

  /** Ends a subscription, or returns undefined if there is none with that tag. */
  end(ref: Term, cancellation: Cancellation): Promise<unknown> | undefined {
    const core = this.#core;
    const source = this.producers.get(ref);
    if (!source) return undefined;
    this.producers.delete(ref);
    core.self.demonitor(source.link.ref, { flush: cancellation.kind !== "down" });
    source.demand = undefined;
    return this.inTurn(async () => {
      await core.options.handleCancel?.(source.link, cancellation, core.context);
      const { reason } = cancellation;
      if (!core.stopping && isFatal(source.request.cancel, reason)) core.stop(reason);
    });
  }

  /** Does something after the events that have come so far. */
  async inTurn(step: () => unknown): Promise<void> {
    if (this.#queue.length === 0) await step();
    else this.#queue.push(step);
  }

  /** Works through the queue while consumers want more. */
  async resume(): Promise<void> {
    const core = this.#core;
    while (this.#queue.length > 0 && core.output!.wanted > 0 && !core.stopping) {
      await this.#queue.shift()!();
    }
  }

  async #accept(pid: Pid, ref: Term, events: Term[]): Promise<void> {
    const source = this.producers.get(ref);
    if (!source) return post(this.#core.self, pid, TO_PRODUCER, ref, UNKNOWN);
    if (!this.#core.output) return await this.#consume(source, events);
    this.#queue.push(() => this.#consume(source, events));
    await this.resume();
  }

  async #consume(source: Source, events: Term[]): Promise<void> {
    if (source.demand === undefined) return await this.#handle(source, events);
    const { min, max } = source.request;
    // Events beyond the demand are handled, but do not earn the producer more demand.
    let due = source.demand;
    if (events.length > due) {
      this.#core.warn(`got ${events.length - due} more events than it had asked for`);
    }
    for (let at = 0; at < events.length; at += max - min) {
      const batch = events.slice(at, at + max - min);
      await this.#handle(source, batch);
      if (this.#core.stopping) return;
      const counted = Math.min(due, batch.length);
      due -= counted;
      source.demand -= counted;
      if (source.demand > min) continue;
      source.link.ask(max - source.demand);
      source.demand = max;
    }
  }

  async #handle({ link }: Source, events: Term[]): Promise<void> {
    const core = this.#core;
    const schema = core.options.schemas?.in;
    const values = schema ? events.map((event) => schema.fromTerm(event)) : events;
    const result = await core.options.handleEvents!(values, core.with({ subscription: link }));
    if (core.output) core.emitResult("handleEvents", result);
  }
}
