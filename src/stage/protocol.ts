// GenStage's messages. A consumer monitors its producer, and the monitor's reference is the tag:
//
//   {'$gen_producer', {Consumer, Tag}, {subscribe, nil | {OldTag, Reason}, Options}}
//   {'$gen_producer', {Consumer, Tag}, {ask, Count} | {cancel, Reason}}
//   {'$gen_consumer', {Producer, Tag}, Events | {cancel, Reason}}
//
// A producer takes any term for a tag, since that of `GenStage.stream` is a pair of references.
// It confirms each cancel. Clients reach a stage with gen_server calls and casts.

import { check, checkInteger, checkOptions, oneOf } from "../base/check.ts";
import { nameOf } from "../process/atoms.ts";
import { brief } from "../process/errors.ts";
import { sendUnbounded } from "../process/internal.ts";
import type { Address, Process, ProcessAddress } from "../process/types.ts";
import { copyTerm, fieldsOf, toAtom } from "../term/internal.ts";
import { Atom, atom, Pid, type Term, type Tuple, tuple } from "../term/mod.ts";
import type { SubscribeOptions, SubscribeTo, Subscription } from "./types.ts";

export const TO_PRODUCER: Atom = atom("$gen_producer");
export const TO_CONSUMER: Atom = atom("$gen_consumer");
export const SUBSCRIBE: Atom = atom("subscribe");
export const ASK: Atom = atom("ask");
export const CANCEL: Atom = atom("cancel");
export const UNKNOWN: Tuple = tuple<Term[]>(CANCEL, atom("unknown_subscription"));
export const CALL_SUBSCRIBE: Atom = atom("$subscribe");
export const CALL_INFO: Atom = atom("$info");
export const CALL_DEMAND: Atom = atom("$demand");
export const CALL_COUNT: Atom = atom("$estimate_buffered_count");

/** Sends a message of the protocol. Demand bounds these, so one slow stage need not end another. */
export function post(self: Process, to: Address, kind: Atom, ref: Term, body: unknown): void {
  sendUnbounded(self, to, tuple(kind, tuple(self.pid, ref), body));
}

/** The reason for refusing a subscription. */
export function badOptions(message: string): Term {
  return copyTerm(tuple(atom("bad_opts"), message));
}

/** One end of a subscription. */
export class Link<Tag extends Term = Term> implements Subscription {
  readonly options: Record<string, Term | undefined>;
  readonly #self: Process;

  constructor(
    self: Process,
    readonly role: "producer" | "consumer",
    readonly peer: ProcessAddress,
    readonly ref: Tag,
    options: Term,
  ) {
    this.#self = self;
    this.options = readKeywords(options);
  }

  ask(demand: number): void {
    if (this.role === "consumer") throw new TypeError("Cannot ask: the other stage is a consumer");
    const isCount = Number.isSafeInteger(demand) && demand >= 0;
    check(isCount, "The demand", "a whole number of 0 or more", demand);
    if (demand > 0) this.send(tuple(ASK, demand));
  }

  cancel(reason: unknown = atom("normal")): void {
    // A producer ends a subscription as if its consumer had asked, between two callbacks.
    if (this.role === "consumer") this.loopBack(tuple(CANCEL, reason));
    else this.send(tuple(CANCEL, reason));
  }

  send(body: unknown): void {
    const kind = this.role === "producer" ? TO_PRODUCER : TO_CONSUMER;
    post(this.#self, this.peer, kind, this.ref, body);
  }

  /** Sends a producer a request in its consumer's name. */
  loopBack(body: unknown): void {
    this.#self.send(this.#self.pid, tuple(TO_PRODUCER, tuple(this.peer, this.ref), body));
  }
}

/** A keyword list as an object. As in Elixir, the first of two equal keys counts. */
export function readKeywords(list: Term): Record<string, Term | undefined> {
  const result: Record<string, Term | undefined> = Object.create(null);
  for (const entry of Array.isArray(list) ? list : []) {
    const [key, value] = fieldsOf(entry, 2);
    if (key instanceof Atom && !(key.name in result)) result[key.name] = value;
  }
  return result;
}

/** A checked request to subscribe, with GenStage's defaults. */
export interface Request {
  readonly to: ProcessAddress;
  readonly keywords: Term;
  readonly max: number;
  readonly min: number;
  readonly cancel: string;
}

/** Checks a producer's address and a subscription's options, as they are on the wire. */
export function readRequest(to: Term, keywords: Term): Request {
  const options = readKeywords(keywords);
  const max = options.max_demand as number ?? 1000;
  checkInteger("maxDemand", max, 1);
  const min = options.min_demand as number ?? Math.floor(max / 2);
  checkInteger("minDemand", min, 0, max - 1);
  const mode = options.cancel ?? atom("permanent");
  const cancel = mode instanceof Atom ? mode.name : brief(mode);
  oneOf("The cancel mode", cancel, ["permanent", "transient", "temporary"]);
  return { to: readAddress(to), keywords, max, min, cancel };
}

function readAddress(to: Term): ProcessAddress {
  if (to instanceof Pid || to instanceof Atom) return to;
  const [name, node] = fieldsOf(to, 2).map(toAtom);
  if (name && node && name.name !== "global") return { name, node };
  throw new TypeError(`The producer must be a pid, a name or {Name, Node}, not ${brief(to)}`);
}

/** An address as a term. */
export function writeAddress(to: ProcessAddress): Term {
  if (to instanceof Pid) return to;
  if (typeof to !== "object" || to === null || !("node" in to)) return nameOf("The producer", to);
  return tuple<Term[]>(nameOf("The producer's name", to.name), nameOf("Its node", to.node));
}

/** Checks a subscription's options. Only those that are given go on the wire, as in GenStage. */
export function toRequest(given: ProcessAddress | SubscribeOptions): Request {
  const isOptions = given?.constructor === Object && !("node" in (given as object));
  const all = (isOptions ? given : { to: given }) as SubscribeOptions;
  const known = ["to", "maxDemand", "minDemand", "cancel", "partition", "options"];
  checkOptions("a subscription", all, known);
  const { options = {} } = all;
  checkOptions("the producer", options, Object.keys(options ?? {}));
  const entries: [string, unknown][] = [
    ["max_demand", all.maxDemand],
    ["min_demand", all.minDemand],
    ["cancel", all.cancel === undefined ? undefined : nameOf("The cancel mode", all.cancel)],
    ["partition", all.partition],
    ...Object.entries(options),
  ];
  const keywords = entries.filter(([, value]) => value !== undefined)
    .map(([key, value]) => tuple(atom(key), value));
  return readRequest(writeAddress(all.to), copyTerm(keywords));
}

/** Checks one or several subscriptions. */
export function toRequests(given: SubscribeTo): Request[] {
  return (Array.isArray(given) ? given : [given]).map(toRequest);
}
