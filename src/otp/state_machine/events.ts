// A state machine's events: what they are made from, and how `sys` and reports show them.

import { ATOMS } from "../../process/atoms.ts";
import { Caller } from "../../process/rpc/caller.ts";
import type { Process } from "../../process/types.ts";
import { elementsOf, fieldsOf } from "../../term/internal.ts";
import { atom, type Schema, type Term, tuple } from "../../term/mod.ts";
import { view } from "../gen_server/sys.ts";
import { EVENT, STATE, type Timeout } from "./timeouts.ts";

/** The kinds of event, which are also the names of their handlers. */
export const EVENT_TYPES = [
  "call",
  "cast",
  "info",
  "internal",
  "stateTimeout",
  "eventTimeout",
  "namedTimeout",
] as const;

/** Something for a handler. The content of a message is a term that no schema has read yet. */
export interface MachineEvent {
  readonly type: typeof EVENT_TYPES[number];
  readonly content: unknown;
  readonly caller?: Caller;
}

/** The event of a message. `reply` is the schema of replies. */
export function messageEvent(self: Process, message: Term, reply?: Schema<unknown>): MachineEvent {
  const caller = Caller.ofCall(self, message, reply);
  if (caller) return { type: "call", content: elementsOf(message)[2], caller };
  const [tag, content] = fieldsOf(message, 2);
  return tag === ATOMS.$gen_cast ? { type: "cast", content } : { type: "info", content: message };
}

/** The event of a timeout. */
export function timeoutEvent({ key, value }: Timeout): MachineEvent {
  if (key === STATE) return { type: "stateTimeout", content: value };
  if (key === EVENT) return { type: "eventTimeout", content: value };
  return { type: "namedTimeout", content: { name: key, value } };
}

/** An event as gen_statem's `{Type, Content}`. */
export function viewEvent({ type, content, caller }: MachineEvent): Term {
  const pair = (kind: unknown, value = content): Term => tuple(view(() => kind), view(() => value));
  if (caller) return pair(tuple(atom("call"), caller.pid));
  if (type === "stateTimeout") return pair(atom("state_timeout"));
  if (type === "eventTimeout") return pair(ATOMS.timeout);
  if (type !== "namedTimeout") return pair(atom(type));
  const { name, value } = content as { name: string; value: unknown };
  return tuple(view(() => tuple(ATOMS.timeout, name)), view(() => value));
}
