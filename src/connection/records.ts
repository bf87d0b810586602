// What connections and schedulers tell each other through rings. A record's `a` is the epoch of the
// connection: a number that the host gives it once the handshake is done, greater than any before.

import type { Channel } from "../ring/channel.ts";

/** The kinds of record. */
export const RecordKind = {
  /** Whole frames, with their lengths. To a connection, `b` is 1 if any is a control signal. */
  frames: 0,
  /** To a scheduler, before anything else about a connection: an `Up`. */
  up: 1,
  /** To a scheduler, last of all: a `Failure`. To a connection: close, because of this `Failure`. */
  down: 2,
  /** To a scheduler: the text of the atom that is now in cache slot `b`. */
  cached: 3,
  /** To a scheduler: `b` more bytes of its frames have left. */
  written: 4,
  /** To a connection: whether a mailbox of the scheduler's needs it to stop reading. */
  pause: 5,
  /** Between schedulers: the id of a process, and the `Pressure` in its mailbox. */
  pressure: 6,
  /** Between schedulers: a `Probe` to follow. */
  probe: 7,
  /** Between schedulers: a `Probe` that has found a deadlock. */
  deadlock: 8,
  /** To the main scheduler: the group with the id `b` takes nothing of a flood, and must be ended. */
  flooded: 9,
  /** To a scheduler: a `Lease` on the socket. */
  lease: 10,
} as const;

/** A scheduler hears what has been written in steps of this size, and not for every frame. */
export const CONFIRM_AT = 256 * 1024;

/** The epoch in records between two schedulers of one node. */
export const SIBLING = 0;

/** Who is at the other end of a connection. */
export interface Up {
  name: string;
  creation: number;
  /** The flags that both sides offered, in decimal. */
  flags: string;
}

/** The endpoint of a node's scheduler, in whichever isolate. */
export function schedulerEndpoint(node: number): number {
  return node * 2;
}

/** The endpoint of a node's connections, in whichever isolate. */
export function connectionsEndpoint(node: number): number {
  return node * 2 + 1;
}

const encoder = new TextEncoder();
const decoder = new TextDecoder();

/** Sends a record of any kind that is rare enough to have JSON as its payload. */
export function sendNote(
  channel: Channel,
  endpoint: number,
  kind: number,
  epoch: number,
  note: unknown,
): void {
  const bytes = encoder.encode(JSON.stringify(note));
  channel.send(endpoint, kind, epoch, 0, bytes, 0, bytes.length);
}

/** Reads what `sendNote` sent. */
export function readNote<T>(bytes: Uint8Array, start: number, end: number): T {
  return JSON.parse(decoder.decode(bytes.subarray(start, end)));
}
