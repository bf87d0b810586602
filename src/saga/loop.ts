// A coordinator and a step are each a straight run of waits, and keep reading their mailbox during
// every one. Users' callbacks run beside the loop, so one that hangs holds up nothing. The only timer
// is that of `receive`, which ends with the process.

import { ATOMS } from "../process/atoms.ts";
import type { Process } from "../process/types.ts";
import { elementsOf } from "../term/internal.ts";
import { atom, Ref, type Term, TermMap } from "../term/mod.ts";
import { addressOf, type Message, messageIn } from "./wire.ts";

const WAKE = atom("$saga_wake");

/** How a callback ended. */
export type Ending = { value: unknown } | { error: unknown };

/** A callback under way. */
export interface Task {
  /** Set once the loop has seen it end. */
  ending?: Ending;
  /** Resolves when it ends, even if the process has exited by then. */
  readonly ended: Promise<Ending>;
}

/** The mailbox of a coordinator or a step. */
export class Loop {
  readonly #monitors = new TermMap<(reason: Term) => void>();
  readonly #posted: (() => void)[] = [];

  constructor(readonly self: Process, readonly handle: (message: Message) => void) {}

  /** Monitors a pid or a `{Name, Node}`. */
  monitor(target: Term, down: (reason: Term) => void): void {
    this.#monitors.set(this.self.monitor(addressOf(target)), down);
  }

  /** Has the loop look at its condition again, after the messages that have already come. */
  wake(action: () => void = () => {}): void {
    this.#posted.push(action);
    this.self.send(this.self.pid, WAKE);
  }

  /** Starts a callback. `ended` runs as soon as it ends, before the loop sees that. */
  start(callback: () => unknown, ended?: (ending: Ending) => void): Task {
    const task: Task = {
      ended: (async () => ({ value: await callback() }))().catch((error) => ({ error })),
    };
    task.ended.then((ending) => {
      ended?.(ending);
      this.wake(() => task.ending = ending);
    });
    return task;
  }

  /** Handles messages until a condition holds, and resolves with false if time runs out first. */
  async until(condition: () => unknown, timeout: number = Infinity): Promise<boolean> {
    const deadline = performance.now() + timeout;
    while (!condition()) {
      const left = deadline - performance.now();
      if (left <= 0) return false;
      const term = await this.self.receive({ timeout: left });
      if (term !== undefined) this.#take(term);
    }
    return true;
  }

  #take(term: Term): void {
    if (term === WAKE) return this.#posted.shift()?.();
    const message = messageIn(term);
    if (message) return this.handle(message);
    const [tag, ref, , , reason] = elementsOf(term);
    if (tag === ATOMS.DOWN && ref instanceof Ref) this.#monitors.get(ref)?.(reason);
  }
}
