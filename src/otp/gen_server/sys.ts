// What OTP's `sys` asks of a behaviour: `{system, {Pid, Tag}, Request}`, answered like a call.

import { fieldOf, isInstance, messageOf } from "../../base/values.ts";
import { inspect } from "../../platform/inspect.ts";
import { ATOMS } from "../../process/atoms.ts";
import { brief, RpcError } from "../../process/errors.ts";
import { Caller } from "../../process/rpc/caller.ts";
import type { Process } from "../../process/types.ts";
import { copyTerm, fieldsOf } from "../../term/internal.ts";
import {
  type Atom,
  atom,
  chardataToText,
  charlist,
  equals,
  Pid,
  type Term,
  Tuple,
  tuple,
} from "../../term/mod.ts";
import { Debug } from "./debug.ts";

const SYSTEM = atom("system");
const TERMINATE = atom("terminate");
// The answer in place of a state that is over the limit of a message.
const TOO_LARGE = tuple(ATOMS.error, ATOMS.system_limit);
const VERSION_TIMEOUT = 2000;

/** A behaviour's process, as `sys` sees it. */
export interface Subject {
  readonly self: Process;
  readonly parent: Pid | undefined;
  /** The behaviour of OTP that it stands for. */
  readonly module: "gen_server" | "gen_statem";
  /** What it records, while it does. Only `serveSystem` sets this. */
  debug: Debug | undefined;
  /** Its state for people to read, made with `view`. */
  view(): Term;
  /** Its rows for `get_status`, if it has more than the logged events. */
  status?(logged: Term[]): [label: string, value: Term][];
}

/** A value as a term, or as text if it is none. It never throws: inspection must not end a server. */
export function view(get: () => unknown): Term {
  try {
    const value = get();
    if (value instanceof Promise) value.catch(() => {});
    try {
      return copyTerm(value);
    } catch {
      return copyTerm(inspect(value, { breakLength: Infinity }).toWellFormed());
    }
  } catch (error) {
    // The state stays hidden, since hiding it may be what the callback was for.
    const why = isInstance(error, Error)
      ? `${messageOf(fieldOf(error, "name"))}: ${messageOf(error)}`
      : "it threw";
    return copyTerm(`Cannot show the state: ${why}`.toWellFormed());
  }
}

/** An object as a map whose keys are atoms. */
export function atomKeys(fields: object): Map<Atom, unknown> {
  return new Map(Object.entries(fields).map(([key, value]) => [atom(key), value]));
}

/** The message that `sys` sends for a request. */
export function systemMessage(from: Pid, tag: Term, request: unknown): Tuple<unknown[]> {
  return tuple(SYSTEM, tuple(from, tag), request);
}

/** The system message that ends a server. */
export function terminateMessage(from: Pid, tag: Term, reason: unknown): Tuple<unknown[]> {
  return systemMessage(from, tag, tuple(TERMINATE, reason));
}

/** Whether a message is for `serveSystem`. */
export function isSystem(message: Term): message is Tuple {
  if (!(message instanceof Tuple) || message.elements[0] !== SYSTEM) return false;
  return fieldsOf(fieldsOf(message, 3)[1], 2)[0] instanceof Pid;
}

/** The reason, if a message is the exit of the parent. */
export function parentExit(parent: Pid | undefined, message: Term): Term | undefined {
  const [tag, from, reason] = fieldsOf(message, 3);
  return tag === ATOMS.EXIT && parent && equals(from, parent) ? reason : undefined;
}

/**
 * Answers a system message and, if that suspends the process, all others until it is resumed.
 * Resolves with a reason if the process must terminate.
 */
export async function serveSystem(subject: Subject, message: Tuple): Promise<Term | undefined> {
  const { self, parent } = subject;
  for (let suspended = false;;) {
    const [, from, request] = message.elements;
    const caller = Caller.of(self, from)!;
    const [kind, argument] = fieldsOf(request, 2);
    if (kind === TERMINATE) {
      if (!equals(caller.pid, self.pid)) caller.answer(ATOMS.ok);
      return argument;
    }
    if (request === atom("suspend") || request === atom("resume")) {
      suspended = request === atom("suspend");
      caller.answer(ATOMS.ok);
    } else if (request === atom("get_state")) {
      const state = subject.view();
      caller.answer(await wrapsState(self, caller.pid) ? tuple(ATOMS.ok, state) : state, TOO_LARGE);
    } else if (request === atom("get_status")) {
      caller.answer(await statusOf(subject, suspended), TOO_LARGE);
    } else if (kind === atom("debug")) {
      caller.answer(await serveDebug(subject, argument), TOO_LARGE);
    } else {
      caller.answer(refusalOf(subject, request, kind), TOO_LARGE);
    }
    if (!suspended) return undefined;
    message = await self.receive<Tuple>((m) => isSystem(m) || parentExit(parent, m) !== undefined);
    if (!isSystem(message)) return parentExit(parent, message);
  }
}

async function serveDebug(subject: Subject, request: Term): Promise<unknown> {
  const { self } = subject;
  let { debug } = subject;
  if (debug === undefined) {
    const name = await nameOf(self);
    debug = new Debug(self, name === undefined ? self.pid : atom(name));
  }
  const answer = debug.serve(request);
  subject.debug = debug.isOff ? undefined : debug;
  return answer;
}

function refusalOf({ module }: Subject, request: Term, kind?: Term): unknown {
  if (kind !== atom("replace_state")) {
    return tuple(ATOMS.error, tuple(atom("unknown_system_msg"), request));
  }
  // The fun of `replace_state` would see only a view, which cannot be turned back into a state.
  const callback = tuple(atom(module), atom("system_replace_state"));
  const why = tuple(ATOMS.error, ATOMS.notsup);
  return tuple(ATOMS.error, tuple(atom("callback_failed"), callback, why));
}

async function statusOf(subject: Subject, suspended: boolean): Promise<unknown> {
  const { self, module } = subject;
  const parent = subject.parent ?? self.pid;
  const mode = atom(suspended ? "suspended" : "running");
  const name = await nameOf(self);
  const title = module === "gen_server" ? "generic server" : "state machine";
  const data = (...rows: [string, Term][]): unknown =>
    tuple(atom("data"), rows.map(([label, value]) => tuple(charlist(label), value)));
  const logged = subject.debug?.events ?? [];
  const own = subject.status?.(logged) ?? [["Logged events", logged]];
  const misc = [
    tuple(atom("header"), charlist(`Status for ${title} ${name ?? self.pid}`)),
    data(["Status", mode], ["Parent", parent], ...own),
    data(["State", subject.view()]),
  ];
  const rest = [[], mode, parent, subject.debug?.options ?? [], misc];
  return tuple(atom("status"), self.pid, tuple(atom("module"), atom(module)), rest);
}

async function nameOf(self: Process): Promise<string | undefined> {
  return (await self.processInfo(self.pid))?.name;
}

/** How reports name a process. */
export async function labelOf(self: Process): Promise<string> {
  const name = await nameOf(self);
  return name === undefined ? String(self.pid) : `${brief(atom(name))} (${self.pid})`;
}

const versions = new WeakMap<Atom, { creation: number; wraps: boolean }>();

// Since OTP 26.1, which has stdlib 5.1, `sys:get_state` wants `{ok, State}` and not the bare state.
// The request is the same, so the caller's node is asked, once in its life.
async function wrapsState(self: Process, { node, creation }: Pid): Promise<boolean> {
  if (node === self.pid.node) return true;
  const known = versions.get(node);
  if (known?.creation === creation) return known.wraps;
  let wraps = true;
  try {
    const args = [atom("stdlib"), atom("vsn")];
    const found = await self.rpc(node, "application", "get_key", args, {
      timeout: VERSION_TIMEOUT,
    });
    const [major, minor] = chardataToText((found as Tuple).elements[1]).split(".").map(Number);
    wraps = major > 5 || (major === 5 && minor >= 1);
  } catch (error) {
    // A node that raises an error is no BEAM. One that did not answer is asked again next time.
    if (!(error instanceof RpcError && error.kind === "error")) return true;
  }
  versions.set(node, { creation, wraps });
  return wraps;
}

/** How many callbacks may run in a row without a `receive` or a `yieldTurn`. */
export const STEPS_PER_TURN = 64;

/** Gives timers, I/O and other processes their turn if it is due, as every `receive` does. */
export function yieldTurn(self: Process): Promise<unknown> {
  return self.receive(() => false, { timeout: 0 });
}
