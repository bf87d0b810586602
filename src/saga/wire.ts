// Every message is `{'$saga', From, Body}`, and a body is an atom or a tuple that starts with one.
// Steps talk to the coordinator, even to start further steps, so that one process knows the whole tree
// and the order of finishing. They talk to each other only when they have lost the coordinator.
// docs/project/formats.md has the tables.

import { atomKeys } from "../otp/gen_server/sys.ts";
import { ATOMS } from "../process/atoms.ts";
import { sendUnbounded } from "../process/internal.ts";
import type { Process } from "../process/types.ts";
import { elementsOf } from "../term/internal.ts";
import { Atom, atom, Pid, type Term, TermMap, Tuple, tuple } from "../term/mod.ts";

const SAGA = atom("$saga");
const INFINITY = atom("infinity");

/** A message of the protocol. `kind` is its tag and how many arguments follow, as in `done/1`. */
export interface Message {
  readonly from: Pid;
  readonly kind: string;
  readonly args: readonly Term[];
  readonly body: Term;
}

/** What a step is told about its transaction. */
export interface Info {
  readonly id: string;
  readonly hop: number;
  readonly timeLeft: number;
  readonly twoPhase: boolean;
  readonly settleTimeout: number;
}

/** The atom `tag`, or the tuple of it and the arguments if there are any. */
export function tagged(tag: string, ...args: Term[]): Term {
  return args.length === 0 ? atom(tag) : new Tuple([atom(tag), ...args]);
}

/** Sends what makes more work, a step or an interim result. It throws as `send` does. */
export function offer(self: Process, to: Term, tag: string, ...args: unknown[]): void {
  self.send(addressOf(to), tuple(SAGA, self.pid, tagged(tag, ...args as Term[])));
}

/** Sends what brings a step nearer its end, however slow the receiver is. It throws if too large. */
export function tell(self: Process, to: Pid, tag: string, ...args: unknown[]): void {
  sendUnbounded(self, to, tuple(SAGA, self.pid, tagged(tag, ...args as Term[])));
}

/** Sends a message that holds a reason, which must get through even if that is too large to. */
export function tellReason(
  self: Process,
  to: Pid,
  tag: string,
  reason: Term,
  wrap: (reason: Term) => Term = (reason) => reason,
): void {
  try {
    tell(self, to, tag, wrap(reason));
  } catch {
    tell(self, to, tag, wrap(ATOMS.system_limit));
  }
}

/** Reads a message of the protocol, or gives undefined for any other term. */
export function messageIn(term: Term): Message | undefined {
  const [tag, from, body] = elementsOf(term);
  if (tag !== SAGA || !(from instanceof Pid) || body === undefined) return undefined;
  const [head, ...args] = body instanceof Tuple ? body.elements : [body];
  return { from, kind: head instanceof Atom ? `${head.name}/${args.length}` : "", args, body };
}

/** Whether a term is a pid or a `{Name, Node}`. */
export function isAddress(term: Term): boolean {
  const parts = elementsOf(term);
  return term instanceof Pid || (parts.length === 2 && parts.every((x) => x instanceof Atom));
}

/** A pid or a `{Name, Node}`, as `send` and `monitor` take it. */
export function addressOf(term: Term): Pid | { name: Atom; node: Atom } {
  if (term instanceof Pid) return term;
  const [name, node] = (term as Tuple).elements as Atom[];
  return { name, node };
}

/** Milliseconds for a term, in which `infinity` is a duration. Any other term stays as it is. */
export function durationIn(term: Term | undefined): unknown {
  return term === INFINITY ? Infinity : term;
}

function durationOut(duration: number): Term {
  // Erlang's `after` takes 32 bits, and a step waits twice the settle timeout.
  return duration >= 2 ** 31 ? INFINITY : Math.max(0, Math.ceil(duration));
}

/** The `Info` of a `run` message. */
export function infoOut(info: Info): Map<Atom, unknown> {
  return atomKeys({
    id: info.id,
    hop: info.hop,
    time_left: durationOut(info.timeLeft),
    two_phase: info.twoPhase,
    settle_timeout: durationOut(info.settleTimeout),
  });
}

/** Reads the `Info` of a `run` message, or gives undefined if it is malformed. */
export function infoIn(term: Term): Info | undefined {
  if (!(term instanceof TermMap)) return undefined;
  const keys = ["id", "hop", "time_left", "two_phase", "settle_timeout"];
  const values = keys.map((key) => durationIn(term.get(atom(key))));
  const [id, hop, timeLeft, twoPhase, settleTimeout] = values;
  const counts = (value: unknown): value is number => typeof value === "number" && value >= 0;
  return id instanceof Uint8Array && typeof twoPhase === "boolean" && counts(hop) &&
      counts(timeLeft) && counts(settleTimeout)
    ? { id: new TextDecoder().decode(id), hop, timeLeft, twoPhase, settleTimeout }
    : undefined;
}
