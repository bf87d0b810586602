import { ATOMS } from "../process/atoms.ts";
import { ErlangError } from "../process/errors.ts";
import { encodedSize } from "../term/mod.ts";
import type { Callers } from "./callers.ts";
import type { Envelope } from "./protocol.ts";

const MOST_MIB = 256;
/** What a message takes in memory beside its encoded size, roughly. */
const OVERHEAD = 256;

/**
 * The messages that wait for an entity to start or stop, or for a shard's owner. They are in no
 * mailbox, so nothing else would keep a flood at an `init` that never returns from filling the heap.
 */
export class Backlog {
  readonly #envelopes: Envelope[] = [];
  #bytes = 0;

  constructor(readonly callers: Callers) {}

  get length(): number {
    return this.#envelopes.length;
  }

  /** Adds a message. If that makes too many, all are given up. */
  add(envelope: Envelope): void {
    // The first is not measured: it is most often the only one, and may be of any size.
    if (this.#envelopes.push(envelope) === 1) return;
    this.#bytes += OVERHEAD + encodedSize(envelope.message);
    if (this.#bytes <= MOST_MIB * 2 ** 20) return;
    const why = `over ${MOST_MIB} MiB wait for an entity to start or stop, or for an owner`;
    this.callers.refuse(this.take(), new ErlangError(ATOMS.system_limit, why));
  }

  /** Removes them all, in order. */
  take(): Envelope[] {
    this.#bytes = 0;
    return this.#envelopes.splice(0);
  }
}
