// `room`: how a sender waits for a peer's queue or a mailbox to drain.

import { pacer } from "../pacer.ts";
import type { Proc } from "../process.ts";
import type { Target } from "../scheduler.ts";
import type { Address, WaitOptions } from "../types.ts";
import type { Awaiting } from "../wait/resource.ts";
import { checkWait, Wait } from "../wait/wait.ts";

const YES = Promise.resolve(true);

/** Those who wait for an address to have room, or undefined if it has. */
function waitersFor(owner: Proc, { to, peer }: Target): Set<() => void> | undefined {
  const { globals } = owner.scheduler;
  const behindLookup = globals.holding && globals.waitersFor(owner);
  if (behindLookup) return behindLookup;
  if (peer !== undefined) return peer.waitersFor(to);
  const congestion = owner.scheduler.processAt(to)?.congestion;
  return congestion?.pressure ? congestion.waiters : undefined;
}

/** A sender's wait until more may be sent. */
class Room extends Wait<boolean> {
  readonly #target: Target;
  #waiters: Set<() => void> | undefined;
  readonly #check: () => void;

  constructor(owner: Proc, target: Target, options: WaitOptions | undefined) {
    super(owner, options?.timeout ?? Infinity, options?.signal);
    this.#target = target;
    this.#check = () => {
      const waiters = waitersFor(owner, target);
      if (waiters === undefined) return this.resolve(true);
      if (waiters !== this.#waiters) this.#waiters?.delete(this.#check);
      this.#waiters = waiters.add(this.#check);
    };
    this.#check();
  }

  override get awaited(): Awaiting {
    return { peer: this.#target.peer, target: this.#target.to, isRoom: true };
  }

  override onTimeout(): void {
    this.resolve(false);
  }

  protected override released(): void {
    super.released();
    this.#waiters?.delete(this.#check);
  }
}

/** Waits for room at an address. A loop that does so also gives timers and I/O their turn. */
export function room(owner: Proc, to: Address, options: WaitOptions | undefined): Promise<boolean> {
  try {
    checkWait(owner, "room", options);
    const target = owner.scheduler.resolve(to);
    if (waitersFor(owner, target) === undefined && !pacer.mustYield) return YES;
    return new Room(owner, target, options).promise;
  } catch (error) {
    return Promise.reject(error);
  }
}
