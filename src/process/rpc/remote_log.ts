// The log events of code that runs on a BEAM under a group leader of this node. OTP sends each to
// `logger_proxy` on the leader's node, and its handlers that have the filter `remote_gl` drop it. Only
// the BEAM can render an event, so it is given back, to those handlers alone: the others have it.

import { atMost } from "../../base/deadline.ts";
import { messageOf } from "../../base/values.ts";
import { elementsOf, fieldsOf, toAtom } from "../../term/internal.ts";
import {
  Atom,
  atom,
  chardataToText,
  charlist,
  formatTerm,
  Fun,
  type Term,
  TermMap,
  Tuple,
  tuple,
} from "../../term/mod.ts";
import { brief, ErlangError } from "../errors.ts";
import type { Scheduler } from "../scheduler.ts";
import type { Process, WaitOptions } from "../types.ts";

const MAX_WAITING = 10_000;
const FLUSH_TIME = 1000;
const SEVERE = ["emergency", "alert", "critical", "error"];

interface LogEvent {
  level: Atom;
  /** `{string, Text}`, `{report, Report}` or `{Format, Args}`. */
  msg: Tuple;
  meta: TermMap;
}

interface Backlog {
  readonly events: LogEvent[];
  dropped: number;
  readonly emptied: PromiseWithResolvers<void>;
}

/** Returns log events to the nodes that they came from, each node's in order. */
export class RemoteLogs {
  readonly #scheduler: Scheduler;
  readonly #backlogs = new Map<Atom, Backlog>();

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  /**
   * Takes a message for `logger_proxy`, and returns whether it was an event. `node` must be that of the
   * connection: an event holds funs that the BEAM applies, so it may go back only to its sender.
   */
  take(node: Atom, message: Term): boolean {
    const event = eventIn(message);
    if (event === undefined) return false;
    const backlog = this.#backlogs.get(node) ?? this.#open(node);
    if (backlog.events.length < MAX_WAITING) backlog.events.push(event);
    else backlog.dropped++;
    return true;
  }

  /** Waits a short while for what has been logged so far, which can arrive after an rpc's result. */
  async flush(self: Process): Promise<void> {
    const beams = this.#scheduler.peers.connected().filter((peer) =>
      peer.ranCode && !peer.features?.beamlet
    );
    if (beams.length === 0 && this.#backlogs.size === 0) return;
    // The proxy answers this only when it has sent on the events that came before.
    const sent = beams.map(({ node }) =>
      applyOn(self, node, "sys", "statistics", atom("logger_proxy"), atom("get"))
    );
    const emptied = (): Promise<unknown> =>
      Promise.all([...this.#backlogs.values()].map(({ emptied }) => emptied.promise));
    await atMost(FLUSH_TIME, Promise.allSettled(sent).then(emptied));
  }

  #open(node: Atom): Backlog {
    const backlog: Backlog = { events: [], dropped: 0, emptied: Promise.withResolvers() };
    this.#backlogs.set(node, backlog);
    this.#scheduler.spawn(async ({ self }) => {
      try {
        while (backlog.events.length > 0) await giveBack(self, node, backlog.events.splice(0));
      } finally {
        this.#backlogs.delete(node);
        backlog.emptied.resolve();
      }
      if (backlog.dropped === 0) return;
      self.logger.warn(
        `Dropped ${backlog.dropped} log events of ${node.name}: they came too fast`,
        { kind: "overload", peer: node.name },
      );
    });
    return backlog;
  }
}

function eventIn(message: Term): LogEvent | undefined {
  const [tag, level, ...parts] = elementsOf(message);
  const meta = parts.pop();
  if (tag !== atom("log") || !(level instanceof Atom && meta instanceof TermMap)) return undefined;
  const [what, args] = parts;
  if (parts.length === 2) {
    return { level, msg: tuple(what instanceof Atom ? charlist(what.name) : what, args), meta };
  }
  if (parts.length !== 1) return undefined;
  const isReport = what instanceof TermMap || (Array.isArray(what) && what[0] instanceof Tuple);
  return { level, msg: tuple(atom(isReport ? "report" : "string"), what), meta };
}

/** Applies a function with the BEAM's own `user` as its leader, so that what it logs stays there. */
export async function applyByRex(
  self: Process,
  node: Atom,
  [module, fun, args]: [string, string, unknown[]],
  options?: WaitOptions,
): Promise<Term> {
  const request = tuple(atom("call"), atom(module), atom(fun), args, atom("user"));
  const reply = await self.call({ name: "rex", node }, request, options);
  if (elementsOf(reply)[0] === atom("badrpc")) throw new ErlangError(reply, brief(reply));
  return reply;
}

async function applyOn(
  self: Process,
  node: Atom,
  module: string,
  fun: string,
  ...args: unknown[]
): Promise<Term> {
  if (!self.nodes().includes(node.name)) throw new Error("it is not connected");
  return await applyByRex(self, node, [module, fun, args]);
}

async function giveBack(self: Process, node: Atom, events: LogEvent[]): Promise<void> {
  const apply = applyOn.bind(undefined, self, node);
  let done = 0;
  try {
    const [primary, handlers, leader] = await Promise.all([
      apply("logger", "get_primary_config"),
      apply("logger", "get_handler_config"),
      apply("erlang", "group_leader"),
    ]) as [TermMap, TermMap[], Term];
    const missed = handlers.filter((handler) => dropsRemote(primary) || dropsRemote(handler));
    if (missed.length === 0) return;
    primary.set(atom("handlers"), missed.map((handler) => handler.get(atom("id"))!));
    for (const { level, msg, meta } of events) {
      meta.set(atom("gl"), leader);
      const event = new Map<Atom, Term>([[atom("level"), level], [atom("msg"), msg], [
        atom("meta"),
        meta,
      ]]);
      // `logger:log` cannot be told which handlers to use.
      await apply("logger_backend", "log_allowed", event, atom("logger"), primary);
      done++;
    }
  } catch (error) {
    for (const { level, msg } of events.slice(done)) {
      const text = `${node.name} logged (${level.name}): ${textOf(msg)}`;
      const note = `It cannot be given to that node's log: ${messageOf(error)}`;
      self.logger[SEVERE.includes(level.name) ? "error" : "warn"](`${text}\n${note}`, {
        kind: "cluster",
        peer: node.name,
        error,
      });
    }
  }
}

function dropsRemote(config: TermMap): boolean {
  return (config.get(atom("filters")) as Term[]).some((filter) => {
    const [fun, action] = fieldsOf(fieldsOf(filter, 2)[1], 2);
    return fun instanceof Fun && fun.module === atom("logger_filters") &&
      fun.name === atom("remote_gl") && action === atom("stop");
  });
}

function textOf({ elements: [kind, value] }: Tuple): string {
  const shown = formatTerm(value, { maxLength: 4000 });
  try {
    if (toAtom(kind)?.name === "string") return chardataToText(value);
    return toAtom(kind) ? shown : `${chardataToText(kind)} ${shown}`;
  } catch {
    return shown;
  }
}
