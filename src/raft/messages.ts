// What members say to each other. Each message travels as `{'$raft', 1, Origin, From, Record}`,
// and may be lost, repeated or overtaken. `round` is a leader's count of its heartbeats: a reply
// that echoes it proves that the leader was still one when that round began.

import type { Entry } from "./log.ts";

/** What a client can ask for. */
export const REQUEST_KINDS = ["command", "session", "query", "add", "remove", "evict"] as const;

/** A client's request. `data` is a term in the external format. */
export interface Request {
  readonly kind: typeof REQUEST_KINDS[number];
  readonly data: Uint8Array;
}

/** A message of the consensus. With `pre`, the term is one that has not begun. */
export type Vote =
  | { type: "vote"; term: number; pre: boolean; last: number; lastTerm: number }
  | { type: "granted"; term: number; pre: boolean }
  | { type: "stale"; term: number };

/** Entries that follow `previous`. A heartbeat has none. */
export interface Append {
  type: "append";
  term: number;
  round: number;
  previous: number;
  previousTerm: number;
  commit: number;
  entries: Entry[];
}

/** A part of a snapshot. One with no data asks how much has come. */
export interface Chunk {
  type: "chunk";
  term: number;
  round: number;
  index: number;
  indexTerm: number;
  members: string[];
  size: number;
  offset: number;
  data: Uint8Array;
}

/** A follower's reply. The logs can match at `hint` at the latest, and have that term there. */
export type Progress =
  | { type: "matched"; term: number; round: number; index: number }
  | { type: "refused"; term: number; round: number; index: number; hint: number; hintTerm: number }
  | { type: "received"; term: number; round: number; index: number; offset: number };

/** A request on its way to the leader, the encoded reply, or word that it found no leader. */
export type Forwarding =
  | ({ type: "forward"; id: number } & Request)
  | { type: "answer"; id: number; reply: Uint8Array }
  | { type: "bounce"; id: number };

/** Any message between members. */
export type Message = Vote | Append | Chunk | Progress | Forwarding;

/** Sends a message to a member, or loses it. */
export type Send = (to: string, message: Message) => void;
