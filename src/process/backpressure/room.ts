import type { Atom, Pid, Ref } from "../../term/mod.ts";
import { pacer } from "../pacer.ts";
import type { Peer } from "../peer/peer.ts";
import type { Proc } from "../process.ts";
import type { Target } from "../scheduler.ts";
import type { Address, WaitOptions } from "../types.ts";
import { checkWait, Wait } from "../wait/wait.ts";

const YES = Promise.resolve(true);

/** Those who wait for an address to have room, or undefined if it has. */
function lineFor(owner: Proc, { to, peer }: Target): Set<() => void> | undefined {
  const { globals } = owner.scheduler;
  const behindLookup = globals.holding && globals.lineFor(owner);
  if (behindLookup) return behindLookup;
  if (peer !== undefined) return peer.flow.lineFor(to);
  const congestion = owner.scheduler.processAt(to)?.mailbox.congestion;
  return congestion?.pressure ? congestion.waiters : undefined;
}

/** A sender's wait until more may be sent. */
export class Room extends Wait<boolean> {
  readonly peer: Peer | undefined;
  readonly target: Pid | Atom | Ref;
  #line: Set<() => void> | undefined;
  readonly #check: () => void;

  constructor(owner: Proc, target: Target, options: WaitOptions | undefined) {
    super(owner, options?.timeout ?? Infinity, options?.signal);
    this.peer = target.peer;
    this.target = target.to;
    this.#check = () => {
      const line = lineFor(owner, target);
      if (line === undefined) return this.resolve(true);
      if (line !== this.#line) this.#line?.delete(this.#check);
      this.#line = line.add(this.#check);
    };
    this.#check();
  }

  override onTimeout(): void {
    this.resolve(false);
  }

  protected override released(): void {
    super.released();
    this.#line?.delete(this.#check);
  }
}

/** Waits for room at an address. A loop that does so also gives timers and I/O their turn. */
export function room(owner: Proc, to: Address, options: WaitOptions | undefined): Promise<boolean> {
  try {
    checkWait(owner, "room", options);
    const target = owner.scheduler.resolve(to);
    if (lineFor(owner, target) === undefined && !pacer.mustYield) return YES;
    return new Room(owner, target, options).promise;
  } catch (error) {
    return Promise.reject(error);
  }
}
