// What one process can send another, whichever control message carries it. Every kind has the same
// five fields in the same order, so that the engine sees one shape.

import type { Atom, Pid, Ref, Term } from "../term/mod.ts";

/** The kinds of signal. */
export const Kind = {
  message: 0,
  link: 1,
  unlink: 2,
  unlinkAck: 3,
  /** A linked process has exited. */
  exit: 4,
  /** A call of `exit/2`. */
  exit2: 5,
  monitor: 6,
  demonitor: 7,
  down: 8,
  spawnRequest: 9,
  spawnReply: 10,
  groupLeader: 11,
} as const;

/** The flags of a spawn reply: what was set up along with the process. */
export const Spawned = { link: 1, monitor: 2 } as const;

/** What a spawn request asks for. */
export interface Spawn<Body = Term> {
  module: Atom;
  function: Atom;
  args: Body[];
  options: Term[];
}

interface Shape<K, From, To, R, Body> {
  kind: K;
  from: From;
  to: To;
  ref: R;
  body: Body;
  /** The context of a trace, which only a call or an rpc between Beamlet's schedulers can have. */
  token?: readonly Term[];
}

type K = typeof Kind;

/**
 * A signal. The body of an unlink is its id, or 0 from a peer that has no ids. A spawn request goes
 * "to" the group leader it names, and its reply comes "from" the new pid or an error atom.
 */
export type Signal<Body = Term> =
  | Shape<K["message"], Pid | undefined, Pid | Atom | Ref, undefined, Body>
  | Shape<K["link"], Pid, Pid, undefined, undefined>
  | Shape<K["groupLeader"], Pid, Pid, undefined, undefined>
  | Shape<K["unlink"], Pid, Pid, undefined, number | bigint>
  | Shape<K["unlinkAck"], Pid, Pid, undefined, number | bigint>
  | Shape<K["exit"], Pid, Pid, undefined, Body>
  | Shape<K["exit2"], Pid, Pid | Ref, undefined, Body>
  | Shape<K["monitor"], Pid, Pid | Atom, Ref, undefined>
  | Shape<K["demonitor"], Pid, Pid | Atom, Ref, undefined>
  | Shape<K["down"], Pid | Atom, Pid, Ref, Body>
  | Shape<K["spawnRequest"], Pid, Pid, Ref, Spawn<Body>>
  | Shape<K["spawnReply"], Pid | Atom, Pid, Ref, number>;

/** A signal on its way out, whose body is still the user's value. */
export type Outgoing = Signal<unknown> & {
  /** Whether it is of a protocol that only Beamlet knows, and so must reach no other kind of node. */
  beamletOnly?: boolean;
  /** Hears that it was not sent: for that reason, or else with the error of its encoding. */
  refused?: (error?: Error) => void;
};

/** The signals of one kind. */
export type SignalOf<N extends keyof K, Body = Term> = Extract<Signal<Body>, { kind: K[N] }>;

/** The scheduler that owns a pid or reference of a Beamlet node. */
export function schedulerOf(id: Pid | Ref): number {
  return "serial" in id ? id.serial : id.words[2];
}
