import type { Proc } from "../process.ts";

/**
 * Something that a process holds and that ends with it: a monitor, an alias, a timer or a wait.
 * They form a list through themselves, so holding one allocates nothing more.
 */
export abstract class Resource {
  next: Resource | undefined;
  previous: Resource | undefined = undefined;
  /** False once it has been released. */
  held = true;

  constructor(readonly owner: Proc) {
    this.next = owner.ties;
    if (this.next !== undefined) this.next.previous = this;
    owner.ties = this;
  }

  /** Ends the tie. Returns false if it had ended already. */
  release(): boolean {
    if (!this.held) return false;
    this.held = false;
    if (this.previous !== undefined) this.previous.next = this.next;
    else this.owner.ties = this.next;
    if (this.next !== undefined) this.next.previous = this.previous;
    this.next = this.previous = undefined;
    this.released();
    return true;
  }

  /** Undoes whatever the tie set up. */
  protected abstract released(): void;

  /** The owner has exited. */
  orphaned(): void {
    this.release();
  }
}
