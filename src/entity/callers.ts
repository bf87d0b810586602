// A caller monitors the router, but the entity answers it directly. So the router cannot know which
// calls are open when an entity ends, and fails all the recent ones: an answered call ignores that.

import { messageOf } from "../base/values.ts";
import { ATOMS } from "../process/atoms.ts";
import { brief, QueueFullError } from "../process/errors.ts";
import { exitReasonOf } from "../process/exception.ts";
import type { Process } from "../process/types.ts";
import { type Atom, type Term, Tuple } from "../term/mod.ts";
import type { Envelope } from "./protocol.ts";

const REMEMBERED = 4096;
// A server that stops itself answers and then exits. From a group, that answer takes another way to
// the caller than the failure does, and is given this long to arrive first.
const LAST_ANSWER_DELAY = 100;

/** Where calls have been passed to. */
export interface Callee {
  /** The number of the latest, if there has been one. */
  lastCall?: number;
}

/** The calls that a node has passed on lately. */
export class Callers {
  readonly #callees: Callee[] = [];
  readonly #froms: Term[] = [];
  #count = 0;

  constructor(readonly router: Process, readonly name: Atom) {}

  /** Notes that a call has been passed on. */
  add(callee: Callee, from: Term): void {
    const at = (callee.lastCall = this.#count++) % REMEMBERED;
    this.#callees[at] = callee;
    this.#froms[at] = from;
  }

  /** Fails the calls that were passed to a process that has exited. */
  fail(callee: Callee, reason: Term): void {
    if ((callee.lastCall ?? -Infinity) < this.#count - REMEMBERED) return;
    const froms = this.#froms.filter((_, at) => this.#callees[at] === callee);
    const fail = (): void => froms.forEach((from) => this.#failCall(from, reason));
    if (reason !== ATOMS.normal) fail();
    else if (!this.router.signal.aborted) this.router.setTimeout(fail, LAST_ANSWER_DELAY);
  }

  /** Gives up messages that cannot be delivered: it fails the calls, and logs the loss. */
  refuse(envelopes: readonly Pick<Envelope, "from">[], error: unknown): void {
    if (envelopes.length === 0) return;
    const reason = error instanceof QueueFullError ? ATOMS.system_limit : exitReasonOf(error);
    for (const { from } of envelopes) this.#failCall(from, reason);
    const what = envelopes.length === 1 ? "a message" : `${envelopes.length} messages`;
    this.router.logger.warn(`The entities ${brief(this.name)} drop ${what}: ${messageOf(error)}`, {
      kind: "message",
      error,
    });
  }

  // A cast has no `from`, and a peer may send any term as one.
  #failCall(from: Term | undefined, reason: Term): void {
    if (from instanceof Tuple) this.router.failCall(from, reason);
  }
}
