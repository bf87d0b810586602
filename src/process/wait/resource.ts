import type { Scope } from "../scope.ts";
import type { Timers } from "../timers.ts";

/** A process, as its resources and waits see it. */
export interface Owner extends Scope {
  /** The newest of its resources. */
  resources: Resource | undefined;
  readonly alive: boolean;
  /** What its waits reject with once it has exited. */
  readonly exitError: Error;
  readonly timers: Timers;
}

/** The process that another waits for, and the peer that it is behind. */
export interface Awaiting {
  peer: object | undefined;
  target: unknown;
  isRoom?: boolean;
}

/**
 * Something that a process holds and that ends with it: a monitor, an alias, a timer or a wait.
 * They form a list through themselves, so holding one allocates nothing more.
 */
export abstract class Resource<O extends Owner = Owner> {
  next: Resource | undefined;
  previous: Resource | undefined = undefined;
  /** False once it has been released. */
  held = true;

  constructor(readonly owner: O) {
    this.next = owner.resources;
    if (this.next !== undefined) this.next.previous = this;
    owner.resources = this;
  }

  /** Whom the owner waits for, if this is a wait for an answer or for room. */
  get awaited(): Awaiting | undefined {
    return undefined;
  }

  /** Ends the resource. Returns false if it had ended already. */
  release(): boolean {
    if (!this.held) return false;
    this.held = false;
    if (this.previous !== undefined) this.previous.next = this.next;
    else this.owner.resources = this.next;
    if (this.next !== undefined) this.next.previous = this.previous;
    this.next = this.previous = undefined;
    this.released();
    return true;
  }

  /** Undoes whatever the resource set up. */
  protected abstract released(): void;

  /** The owner has exited. */
  orphaned(): void {
    this.release();
  }
}
