// A bounded mailbox. A message that finds it full goes to a fallback process, or is reported.

import { checkOptions, show } from "../../base/check.ts";
import { Kind } from "../../protocol/signal.ts";
import { atom, type Term, Tuple, tuple } from "../../term/mod.ts";
import { brief } from "../errors.ts";
import type { Proc } from "../process.ts";
import type { Alarm } from "../timers.ts";
import type { Address, MailboxOptions } from "../types.ts";
import { Resource } from "../wait/resource.ts";

const OVERFLOW = atom("mailbox_overflow");

// A flood is reported as its first message and then as counts, or the log would be the next flood.
const REPORT_EVERY = 1000;

/** The bound on one process's mailbox. */
export class MailboxLimit extends Resource<Proc> implements Alarm {
  due = 0;
  slot = -1;
  order = 0;
  readonly limit: number;
  readonly #fallback: Address | undefined;
  #unreported = 0;

  /** Throws for bad options. */
  static check(owner: Proc, options: MailboxOptions): void {
    checkOptions("limitMailbox", options, ["limit", "fallback"]);
    const { limit, fallback } = options;
    if (!(limit === Infinity || (Number.isInteger(limit) && limit >= 0))) {
      throw new TypeError(`The limit of a mailbox must be a whole number, not ${show(limit)}`);
    }
    if (fallback !== undefined) owner.scheduler.resolve(fallback);
  }

  constructor(owner: Proc, { limit, fallback }: MailboxOptions) {
    super(owner);
    this.limit = limit;
    this.#fallback = fallback?.constructor === Object
      ? { ...fallback as object } as Address
      : fallback;
  }

  /** Takes a message for which there is no room. */
  overflow(message: Term): void {
    if (this.#forward(message)) return;
    if (this.slot >= 0) return void this.#unreported++;
    this.#warn(`a message was dropped: ${brief(message)}`);
    this.owner.scheduler.timers.set(this, REPORT_EVERY);
  }

  #forward(message: Term): boolean {
    // Passing on another's overflow could go round in a circle.
    const isOverflow = message instanceof Tuple && message.elements[0] === OVERFLOW;
    if (this.#fallback === undefined || isOverflow) return false;
    const { owner } = this;
    const { scheduler, pid: from } = owner;
    const { to, peer } = scheduler.resolve(this.#fallback);
    if (peer === undefined && (scheduler.processAt(to) ?? owner) === owner) return false;
    try {
      const body = tuple(OVERFLOW, from, message);
      scheduler.send({ kind: Kind.message, from, to, ref: undefined, body }, owner, peer);
      return true;
    } catch {
      return false;
    }
  }

  onTimeout(): void {
    if (this.#unreported === 0) return;
    this.#warn(`${this.#unreported} more were dropped`);
    this.#unreported = 0;
    if (this.held) this.owner.scheduler.timers.set(this, REPORT_EVERY);
  }

  #warn(what: string): void {
    const { logger, label } = this.owner;
    logger.warn(`The mailbox of ${label} is full at ${this.limit} messages, and ${what}`, {
      kind: "overload",
    });
  }

  protected override released(): void {
    this.owner.scheduler.timers.cancel(this);
    this.onTimeout();
  }
}
