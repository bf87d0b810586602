// The events that a gen_server gives to `sys`, and their lines in a trace, both as OTP has them.

import { ATOMS } from "../../process/atoms.ts";
import { brief } from "../../process/errors.ts";
import type { Caller } from "../../process/rpc/caller.ts";
import { elementsOf, fieldsOf } from "../../term/internal.ts";
import { atom, type Term } from "../../term/mod.ts";
import { IN, OUT, withoutSecret } from "./debug.ts";
import { parentExit, type Subject, view } from "./sys.ts";

const CONTINUE = atom("continue");
const NOREPLY = atom("noreply");

/** Records `{in, Message}`. The exit of the parent is no event. */
export function recordMessage({ self, parent, debug }: Subject, message: Term): void {
  if (parentExit(parent, message) !== undefined) return;
  debug?.record(IN, () => [view(() => withoutSecret(self, message))], format);
}

/** Records `{continue, Value}`. */
export function recordContinue({ debug }: Subject, value: unknown): void {
  debug?.record(CONTINUE, () => [view(() => value)], format);
}

/** Records `{out, Reply, From, State}`, or with no caller `{noreply, State}`. */
export function recordResult(subject: Subject, caller?: Caller, reply?: unknown): void {
  if (caller === undefined) return subject.debug?.record(NOREPLY, () => [subject.view()], format);
  subject.debug?.record(OUT, () => [...viewReply(caller, reply), subject.view()], format);
}

/** The `Reply` and the `From` of an event. */
export function viewReply(caller: Caller, reply: unknown): Term[] {
  return [view(() => caller.convert(reply)), caller.term];
}

function format([tag, value, to, state]: Term[]): string {
  if (tag === NOREPLY) return `new state ${brief(value)}`;
  if (tag === CONTINUE) return `dbg  {continue,${brief(value)}}`;
  if (tag === OUT) {
    return `sent ${brief(value)} to ${brief(elementsOf(to)[0])}, new state ${brief(state)}`;
  }
  const [call, from, request] = fieldsOf(value, 3);
  const [pid] = fieldsOf(from, 2);
  if (call === ATOMS.$gen_call && pid) return `got call ${brief(request)} from ${brief(pid)}`;
  const [cast, content] = fieldsOf(value, 2);
  return cast === ATOMS.$gen_cast ? `got cast ${brief(content)}` : `got ${brief(value)}`;
}
