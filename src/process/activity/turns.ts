// Whose code has a scheduler's isolate. That process's id is in shared memory, where another isolate
// can read it while this one is blocked. Turns are timed only while someone watches.
//
// A turn is synchronous. Nothing tells when code resumes after an `await` of its own, so such code is
// in nobody's turn: it may go unnamed, but is never charged to another process.

const RESOLVED = Promise.resolve();
const MOST_ACCOUNTS = 100_000;

/** A process, as far as its turns go. */
export interface Runner {
  readonly id: number;
  /** The id, or for the process of an rpc, which soon exits, the name of its function. */
  readonly account: number | string;
}

/** The turns of one scheduler's processes. */
export class Turns {
  /** The milliseconds that each account has had. Turns are timed while this is set. */
  spent: Map<Runner["account"], number> | undefined = undefined;
  readonly #cell: Int32Array;
  #current: Runner | undefined = undefined;
  #since = 0;

  constructor(cell: Int32Array) {
    this.#cell = cell.fill(0);
  }

  /** Times the turns from now on, the one under way included. */
  startTiming(): void {
    this.spent = new Map();
    this.#since = Date.now();
  }

  /** Calls `code` with two arguments, as the turn of a process. */
  run<A, B, T>(runner: Runner, code: (a: A, b: B) => T, a: A, b: B): T {
    const last = this.#switchTo(runner);
    try {
      return code(a, b);
    } finally {
      this.#switchTo(last);
    }
  }

  #switchTo(next: Runner | undefined): Runner | undefined {
    const last = this.#current;
    this.#current = next;
    this.#cell[0] = next === undefined ? 0 : next.id;
    if (this.spent !== undefined) this.#charge(this.spent, last);
    return last;
  }

  // Date is the cheapest clock. A turn shorter than its tick is charged as often as one falls in it.
  #charge(spent: Map<Runner["account"], number>, runner: Runner | undefined): void {
    const now = Date.now();
    const time = now - this.#since;
    this.#since = now;
    if (runner === undefined || time <= 0) return;
    const { account } = runner;
    const before = spent.get(account);
    if (before !== undefined || spent.size < MOST_ACCOUNTS) {
      spent.set(account, (before ?? 0) + time);
    }
  }

  /** While turns are timed, makes the code that awaits a promise the turn of a process. */
  resuming<T>(runner: Runner, promise: Promise<T>): Promise<T> {
    if (this.spent === undefined) return promise;
    return new Promise((resolve, reject) => {
      promise.then((value) => {
        // Microtasks run in order, so only what awaits the promise comes between these two.
        RESOLVED.then(() => void this.#switchTo(runner));
        resolve(value);
        RESOLVED.then(() => void this.#switchTo(undefined));
      }, reject);
    });
  }
}
