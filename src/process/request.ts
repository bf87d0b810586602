import type { Schema, Term } from "../term/mod.ts";
import type { Proc } from "./process.ts";
import { Wait } from "./wait.ts";
import { Watch, type WatchListener } from "./watch.ts";

/**
 * A wait for an answer that comes to a reference, and not through the mailbox. So its cost does not
 * depend on how many messages wait, and an answer that comes too late is dropped.
 */
export abstract class Request<T> extends Wait<T> implements WatchListener {
  readonly watch: Watch;

  constructor(owner: Proc, timeout: number, signal: AbortSignal | undefined) {
    super(owner, timeout, signal);
    this.watch = new Watch(owner, this, true);
  }

  abstract down(reason: Term, cause: Error | undefined): void;

  /** The promise of the answer, converted by a schema if there is one. */
  as(this: Request<Term>, schema: Schema<unknown> | undefined): Promise<unknown> {
    return schema ? this.promise.then((term) => schema.fromTerm(term)) : this.promise;
  }

  protected override released(): void {
    super.released();
    this.watch.close();
  }
}
