// The terms of the protocol: those between members, and a member's status.

import { type Atom, atom, type Schema, schema as s, type Term, Tuple, tuple } from "../term/mod.ts";
import type { Entry } from "./log.ts";
import { type Message, REQUEST_KINDS } from "./messages.ts";
import type { RaftStatus } from "./types.ts";

const TAG = atom("$raft");
const VERSION = 1;

const { integer, boolean, bytes } = s;
const [term, round, index, id] = [integer, integer, integer, integer];

/** A node's name: an atom to Erlang, and text here. */
const NODE: Schema<string> = s.transform(s.atom(), {
  from: (node: Atom) => node.name,
  to: (name: string) => atom(name),
});

// Entries are many, so they are converted by hand and not by a composed schema.
const ENTRIES = s.transform(s.term, {
  from: (list): Entry[] =>
    (list as Tuple[]).map(({ elements: [term, kind, data] }) => {
      if (typeof term === "number" && typeof kind === "number" && data instanceof Uint8Array) {
        return { term, kind, data };
      }
      throw new TypeError("an entry must be {Term, Kind, Data}");
    }),
  to: (entries: Entry[]) => entries.map(({ term, kind, data }) => tuple<Term[]>(term, kind, data)),
});

const FIELDS = {
  vote: { term, pre: boolean, last: index, lastTerm: term },
  granted: { term, pre: boolean },
  stale: { term },
  append: { term, round, previous: index, previousTerm: term, commit: index, entries: ENTRIES },
  chunk: {
    term,
    round,
    index,
    indexTerm: term,
    members: s.list(s.text),
    size: integer,
    offset: integer,
    data: bytes,
  },
  matched: { term, round, index },
  refused: { term, round, index, hint: index, hintTerm: term },
  received: { term, round, index, offset: integer },
  forward: { id, kind: s.atom(...REQUEST_KINDS), data: bytes },
  answer: { id, reply: bytes },
  bounce: { id },
} satisfies Record<Message["type"], unknown>;

const RECORDS = new Map<Term, Schema<unknown>>(
  Object.entries(FIELDS).map(([type, fields]) => [
    atom(type),
    s.record(type, fields as Record<string, Schema<unknown>>, { tag: "type" }),
  ]),
);

/** The reply to `status`. */
export const STATUS: Schema<RaftStatus> = s.map({
  role: s.atom("leader", "follower", "candidate", "outsider"),
  term,
  leader: s.optional(NODE),
  members: s.list(NODE),
  applied: index,
  snapshot: index,
});

/** A message as a term. */
export function pack(origin: number, from: Atom, message: Message): unknown {
  return tuple(TAG, VERSION, origin, from, RECORDS.get(atom(message.type))!.toTerm(message));
}

/** Undoes `pack`, or gives undefined if the term is not for Raft. It throws if it is malformed. */
export function unpack(
  packet: Term,
): { origin: number; from: string; message: Message } | undefined {
  if (!(packet instanceof Tuple) || packet.elements[0] !== TAG) return undefined;
  const [, version, origin, from, body] = packet.elements;
  if (version !== VERSION) throw new Error(`its protocol is not version ${VERSION}`);
  const record = body instanceof Tuple ? RECORDS.get(body.elements[0]) : undefined;
  if (!record) throw new Error("its kind is unknown");
  const message = record.fromTerm(body) as Message;
  return { origin: integer.fromTerm(origin), from: NODE.fromTerm(from), message };
}
