import type { Proc } from "../process/process.ts";
import type { WaitOptions } from "../process/types.ts";
import { Wait } from "../process/wait/wait.ts";

/** A wait that stands in a set until it ends, and gives undefined when its time is up. */
export class Waiter<T> extends Wait<T | undefined> {
  readonly #line: Set<Waiter<T>>;

  constructor(owner: Proc, line: Set<Waiter<T>>, options: WaitOptions | undefined) {
    super(owner, options?.timeout ?? Infinity, options?.signal);
    this.#line = line.add(this);
  }

  override onTimeout(): void {
    this.resolve(undefined);
  }

  protected override released(): void {
    super.released();
    this.#line.delete(this);
  }
}

// A server that never accepts must not grow with every peer that it has had.
const LONGEST = 1024;

/** The latest items that nobody has taken, and those who wait for one. */
export class Backlog<T> {
  readonly #items: T[] = [];
  readonly #waiters = new Set<Waiter<T>>();

  /** Gives an item to the oldest waiter, or keeps it. */
  put(item: T): void {
    const [waiter] = this.#waiters;
    if (waiter) waiter.resolve(item);
    else if (this.#items.push(item) > LONGEST) this.#items.shift();
  }

  /** Takes the oldest item, now or when it comes. */
  take(owner: Proc, options: WaitOptions | undefined): Promise<T | undefined> {
    if (this.#items.length > 0) return Promise.resolve(this.#items.shift());
    return new Waiter(owner, this.#waiters, options).promise;
  }
}
