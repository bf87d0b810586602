// The events that a state machine gives to `sys`, and their lines in a trace, both as gen_statem has them.

import { brief } from "../../process/errors.ts";
import type { Caller } from "../../process/rpc/caller.ts";
import { elementsOf } from "../../term/internal.ts";
import { atom, type Term, tuple } from "../../term/mod.ts";
import { type Debug, IN, OUT } from "../gen_server/debug.ts";
import { viewReply } from "../gen_server/record.ts";
import { view } from "../gen_server/sys.ts";
import { type MachineEvent, timeoutEvent, viewEvent } from "./events.ts";
import type { Timeout } from "./timeouts.ts";

const CALL = atom("call");
const START_TIMER = atom("start_timer");
const TERMINATE = atom("terminate");

/** Records `{in, Event, State}`. */
export function recordEvent(debug: Debug, event: MachineEvent, state: string): void {
  debug.record(IN, () => [eventTerm(event), stateTerm(state)], format);
}

/** Records `{out, Reply, From}`. */
export function recordReply(debug: Debug, caller: Caller, reply: unknown): void {
  debug.record(OUT, () => viewReply(caller, reply), format);
}

/** Records `{consume | postpone, Event, State, NextState}`. */
export function recordTransition(
  debug: Debug,
  event: MachineEvent,
  previous: string,
  { postpone, state }: { postpone: boolean; state: string },
): void {
  const fields = (): Term[] => [eventTerm(event), stateTerm(previous), stateTerm(state)];
  debug.record(atom(postpone ? "postpone" : "consume"), fields, format);
}

/** Records `{start_timer, {Type, Time, Content, []}, State}`. */
export function recordTimeout(debug: Debug, timeout: Timeout, state: string): void {
  debug.record(START_TIMER, () => {
    const [type, content] = elementsOf(viewEvent(timeoutEvent(timeout)));
    return [tuple<Term[]>(type, view(() => timeout.delay), content, []), stateTerm(state)];
  }, format);
}

/** Records `{terminate, Reason, State}`. */
export function recordEnd(debug: Debug, reason: Term, state: string): void {
  debug.record(TERMINATE, () => [reason, stateTerm(state)], format);
}

function stateTerm(state: string): Term {
  return view(() => atom(state));
}

function eventTerm(event: MachineEvent): Term {
  const { caller, content } = event;
  return caller ? tuple(tuple(CALL, caller.term), view(() => content)) : viewEvent(event);
}

function format([tag, first, second, next = second]: Term[]): string {
  if (tag === OUT) return `send ${brief(first)} to ${brief(elementsOf(second)[0])}`;
  const state = `in state ${brief(second)}${next === second ? "" : ` => ${brief(next)}`}`;
  if (tag === START_TIMER || tag === TERMINATE) return `${brief(tag)} ${brief(first)} ${state}`;
  const [type, content] = elementsOf(first);
  const [kind, from] = elementsOf(type);
  const event = kind === CALL
    ? `call ${brief(content)} from ${brief(elementsOf(from)[0])}`
    : `${brief(type)} ${brief(content)}`;
  return `${tag === IN ? "receive" : brief(tag)} ${event} ${state}`;
}
