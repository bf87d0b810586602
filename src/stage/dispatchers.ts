// GenStage's three ways to share events among consumers. Each also decides how much of the demand
// that comes in is new, and so must be asked of the producer.

import { checkFunction, checkInteger, checkOptions, oneOf, show } from "../base/check.ts";
import { brief } from "../process/errors.ts";
import { copyTerm } from "../term/internal.ts";
import { atom, type Term, TermMap, tuple } from "../term/mod.ts";
import { EventBuffer } from "./buffer.ts";
import { Demands } from "./demands.ts";
import { phash2 } from "../term/phash2.ts";
import { ASK, badOptions, type Link } from "./protocol.ts";
import type { Dispatcher } from "./types.ts";

/** A dispatcher at work in one producer. */
export interface Dispatch {
  /** Takes a consumer on, or returns the reason why not. */
  subscribe(link: Link): Term | undefined;
  /** Returns the new demand. */
  ask(link: Link, count: number): number;
  /** Returns the new demand. */
  cancel(link: Link): number;
  /** Returns the events that there is no demand for. */
  dispatch(events: Term[]): Term[];
  /** Calls back when the events that it holds have left. */
  after?(deliver: () => void): void;
}

/** What a dispatcher needs of its producer. */
export interface Host {
  read(event: Term): Term;
  warn(text: string): void;
  discard(events: Term[]): void;
}

type Options<Type> = Extract<Dispatcher, { type: Type }>;

/** Checks the option, and returns what makes the dispatcher. */
export function dispatcherOf(given: Dispatcher = "demand"): (host: Host) => Dispatch {
  const options = (typeof given === "string" ? { type: given } : given) as Options<string>;
  oneOf("The dispatcher", options?.type ?? null, ["demand", "broadcast", "partition"]);
  if (options.type === "demand") {
    checkOptions("the demand dispatcher", options, ["type", "maxDemand", "shuffle"]);
    checkInteger("maxDemand", options.maxDemand, 1);
    oneOf("The shuffle", options.shuffle, [true, false]);
    return (host) => new ByDemand(host, options.maxDemand, options.shuffle ?? false);
  }
  if (options.type === "broadcast") {
    checkOptions("the broadcast dispatcher", options, ["type", "select"]);
    checkFunction("The select of a stage", options.select);
    return (host) => new Broadcast(host, options.select);
  }
  checkOptions("the partition dispatcher", options, ["type", "partitions", "hash"]);
  checkFunction("The hash of a stage", options.hash);
  const { partitions, hash } = options;
  const named = Array.isArray(partitions);
  const length = named ? partitions.length : partitions as number;
  checkInteger(named ? "partitions.length" : "partitions", length ?? null, 1);
  const names = named ? copyTerm(partitions) as Term[] : Array.from({ length }, (_, i) => i);
  if (!hash && !names.every((_, i) => names.includes(i))) {
    throw new TypeError(`Cannot use the partitions ${brief(names)} without a hash function`);
  }
  return (host) =>
    new ByPartition(host, names, (event) => hash ? hash(host.read(event)) : phash2(event) % length);
}

class ByDemand implements Dispatch {
  readonly #demands = new Demands();
  /** Demand that the producer was told of, from consumers that have left. */
  #orphaned = 0;

  constructor(readonly host: Host, private max: number | undefined, private shuffle: boolean) {}

  subscribe(link: Link): undefined {
    this.#demands.set(link, 0);
  }

  ask(link: Link, count: number): number {
    this.max ??= count;
    if (count > this.max) {
      this.host.warn(
        `expects a demand of at most ${this.max}, but ${brief(link.peer)} asked for ${count}: ` +
          "the consumer with the greater demand will get more than its share",
      );
    }
    this.#demands.set(link, this.#demands.get(link) + count);
    const inherited = Math.min(this.#orphaned, count);
    this.#orphaned -= inherited;
    return count - inherited;
  }

  cancel(link: Link): number {
    this.#orphaned += this.#demands.get(link);
    this.#demands.delete(link);
    return 0;
  }

  dispatch(events: Term[]): Term[] {
    const demands = this.#demands;
    if (this.shuffle) {
      this.shuffle = false;
      // Only consumers with demand go to the front: one without would block the rest.
      const drawn = demands.wanting().map((link) => ({ link, lot: Math.random() }));
      for (const { link } of drawn.sort((a, b) => a.lot - b.lot)) {
        demands.set(link, demands.get(link), Infinity);
      }
    }
    let sent = 0;
    while (sent < events.length && demands.first?.demand) {
      const { link, demand } = demands.first;
      const batch = events.slice(sent, sent + demand);
      link.send(batch);
      sent += batch.length;
      demands.set(link, demand - batch.length);
    }
    this.#orphaned = Math.max(0, this.#orphaned - (events.length - sent));
    return events.slice(sent);
  }
}

class Broadcast implements Dispatch {
  readonly #demands = new Demands();
  readonly #links = new Set<Link>();
  readonly #peers = new TermMap<true>();
  /** What the producer was asked for and has not yet sent. */
  #requested = 0;

  constructor(readonly host: Host, readonly select: Options<"broadcast">["select"]) {}

  subscribe(link: Link): Term | undefined {
    if ((link.options.selector ?? null) !== null) {
      return badOptions("Cannot use a selector: this producer runs no Erlang funs");
    }
    if (this.#peers.has(link.peer)) return atom("already_subscribed");
    this.#peers.set(link.peer, true);
    this.#links.add(link);
    this.#demands.set(link, 0);
  }

  ask(link: Link, count: number): number {
    this.#demands.set(link, this.#demands.get(link) + count);
    return this.#request();
  }

  cancel(link: Link): number {
    this.#peers.delete(link.peer);
    this.#links.delete(link);
    this.#demands.delete(link);
    return this.#request();
  }

  dispatch(events: Term[]): Term[] {
    const batch = events.slice(0, this.#demands.least);
    // What is left over is buffered, and only new demand takes it out. If the old demand still
    // counted, as it does in GenStage, a newcomer that asks for less would stall everyone.
    this.#requested = batch.length < events.length
      ? 0
      : Math.max(0, this.#requested - batch.length);
    if (batch.length === 0) return events;
    const { select, host } = this;
    for (const link of this.#links) {
      this.#demands.set(link, this.#demands.get(link) - batch.length);
      const chosen = select ? batch.filter((event) => select(host.read(event), link)) : batch;
      // A consumer never learns of the events that `select` drops, so this asks again in its name.
      if (chosen.length < batch.length) link.loopBack(tuple(ASK, batch.length - chosen.length));
      // Empty batches use up no demand, so they would pile up without end for a slow consumer.
      if (chosen.length > 0) link.send(chosen);
    }
    return events.slice(batch.length);
  }

  #request(): number {
    const more = Math.max(0, this.#demands.least - this.#requested);
    this.#requested += more;
    return more;
  }
}

interface Partition {
  link?: Link;
  demand: number;
  readonly queue: EventBuffer;
}

class ByPartition implements Dispatch {
  readonly #partitions = new TermMap<Partition>();
  /** What the producer was asked for and has not yet sent. */
  #requested = 0;
  /** The part of that whose consumers have left. */
  #orphaned = 0;

  constructor(readonly host: Host, readonly names: Term[], readonly hash: (e: Term) => unknown) {
    for (const name of names) this.#partitions.set(name, { demand: 0, queue: new EventBuffer() });
  }

  subscribe(link: Link): Term | undefined {
    const name = link.options.partition;
    const partition = name === undefined ? undefined : this.#partitions.get(name);
    if (!partition) {
      return badOptions(`The partition must be one of ${brief(this.names)}, not ${brief(name)}`);
    }
    if (partition.link) {
      return badOptions(`The partition ${brief(name)} is taken by ${brief(partition.link.peer)}`);
    }
    partition.link = link;
  }

  ask(link: Link, count: number): number {
    const partition = this.#partitions.get(link.options.partition)!;
    partition.demand += count;
    this.#drain(partition);
    const inherited = Math.min(this.#orphaned, count);
    this.#orphaned -= inherited;
    this.#requested += count - inherited;
    return count - inherited;
  }

  cancel(link: Link): number {
    const partition = this.#partitions.get(link.options.partition)!;
    this.#orphaned += partition.demand;
    partition.demand = 0;
    partition.link = undefined;
    // The queued events used up the demand of other partitions, which would otherwise never be met.
    const lost = partition.queue.take(Infinity);
    this.host.discard(lost);
    partition.queue.release();
    this.#requested += lost.length;
    return lost.length;
  }

  dispatch(events: Term[]): Term[] {
    let used = 0;
    while (used < events.length && this.#requested > 0) {
      const event = events[used++];
      const name = this.hash(event);
      if (name === undefined) continue;
      const partition = this.#partitions.get(name);
      if (!partition) {
        const wanted = `one of ${brief(this.names)}`;
        throw new RangeError(
          `Cannot dispatch ${brief(event)}: its partition is ${show(name)}, not ${wanted}`,
        );
      }
      partition.queue.push([event]);
      this.#requested--;
    }
    for (const partition of this.#partitions.values()) this.#drain(partition);
    return events.slice(used);
  }

  after(deliver: () => void): void {
    let left = this.#partitions.size;
    for (const { queue } of this.#partitions.values()) {
      queue.after(() => {
        if (--left === 0) deliver();
      });
    }
  }

  #drain(partition: Partition): void {
    const { queue } = partition;
    while (partition.demand > 0 && queue.size > 0) {
      const batch = queue.take(Math.min(partition.demand, queue.run));
      partition.demand -= batch.length;
      partition.link!.send(batch);
      queue.release();
    }
  }
}
