// What routers and shards say to each other. Calls and casts travel as their senders made them.
//
//   router -> shard   {'$entity', attach, Index, Router}
//   shard -> router   {'$entity', attached, Index, Shard}   the router may now send
//   shard -> router   {'$entity', hold, Index, Shard}       the shard is about to end
//   router -> shard   {'$entity', held, Index, Router}      nothing follows this
//
// A router that holds looks for the next owner only when the shard has exited.

import { ATOMS } from "../process/atoms.ts";
import { QueueFullError } from "../process/errors.ts";
import type { Behaviour, GroupBehaviour, Process } from "../process/types.ts";
import { fieldsOf } from "../term/internal.ts";
import { Atom, atom, Pid, type Term, Tuple, tuple } from "../term/mod.ts";
import { phash2 } from "../term/phash2.ts";

/** How many shards a name has. Every node must agree, so this can never change. */
export const SHARDS = 64;

/** The tag of the messages above, and of the global names. */
export const ENTITY: Atom = atom("$entity");

/** The options of `entities`, checked. */
export interface Settings {
  readonly name: Atom;
  readonly start: (key: Term) => Behaviour | GroupBehaviour;
  readonly idleTimeout: number;
}

/** A call or a cast for a key. Only a call has a `from`. */
export interface Envelope {
  readonly message: Term;
  readonly from: Term | undefined;
  readonly key: Term;
  readonly request: Term;
}

/** Reads a call or a cast. If its request is not `{Key, Request}`, the result has no key. */
export function envelopeOf(
  message: Term,
): Envelope | { from: Term | undefined; key: undefined } | undefined {
  if (!(message instanceof Tuple)) return undefined;
  const { elements } = message;
  const isCall = elements[0] === ATOMS.$gen_call && elements.length === 3;
  if (!isCall && !(elements[0] === ATOMS.$gen_cast && elements.length === 2)) return undefined;
  const from = isCall ? elements[1] : undefined;
  const pair = fieldsOf(elements[elements.length - 1], 2);
  return { message, from, key: pair[0], request: pair[1] };
}

/** The shard of a key. The keys that `phash2` cannot hash, such as closures, share the first. */
export function shardOf(key: Term): number {
  try {
    return phash2(key) % SHARDS;
  } catch (error) {
    if (error instanceof TypeError) return 0;
    throw error;
  }
}

type Verb = "attach" | "attached" | "hold" | "held";

/** Sends a message of the protocol. It must not be lost, so it waits for room if need be. */
export function tell(self: Process, to: Pid, verb: Verb, index: number): void {
  try {
    self.send(to, tuple(ENTITY, atom(verb), index, self.pid));
  } catch (error) {
    if (!(error instanceof QueueFullError)) throw error;
    self.room(to).then(self.guard(() => tell(self, to, verb, index)), () => {});
  }
}

/** Reads a message of the protocol. */
export function controlOf(message: Term): { verb: string; index: number; pid: Pid } | undefined {
  const [tag, verb, index, pid] = fieldsOf(message, 4);
  const fits = tag === ENTITY && verb instanceof Atom && typeof index === "number";
  return fits && pid instanceof Pid ? { verb: verb.name, index, pid } : undefined;
}
