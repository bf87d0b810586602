// Events that wait for demand, and the info messages that wait behind them.

import type { Term } from "../term/mod.ts";

/** A queue of events. An info message takes no room, and is due when all before it have left. */
export class EventBuffer {
  #events: Term[] = [];
  #head = 0;
  /** How many events have ever left by the front. */
  #taken = 0;
  readonly #infos: { after: number; deliver: () => void }[] = [];

  get size(): number {
    return this.#events.length - this.#head;
  }

  /** How many events can be taken before an info message is due. */
  get run(): number {
    return this.#infos.length > 0 ? this.#infos[0].after - this.#taken : this.size;
  }

  push(events: readonly Term[]): void {
    for (const event of events) this.#events.push(event);
  }

  /** The oldest events. */
  peek(count: number): Term[] {
    return this.#events.slice(this.#head, this.#head + count);
  }

  /** Takes the oldest events. Call `release` once they are on their way. */
  take(count: number): Term[] {
    const events = this.peek(count);
    this.#head += events.length;
    this.#taken += events.length;
    if (this.#head * 2 >= this.#events.length) {
      this.#events = this.#events.slice(this.#head);
      this.#head = 0;
    }
    return events;
  }

  /** Calls back when the events that are here now have left. */
  after(deliver: () => void): void {
    if (this.size === 0) deliver();
    else this.#infos.push({ after: this.#taken + this.size, deliver });
  }

  /** Delivers the info messages that are due. */
  release(): void {
    while (this.#infos.length > 0 && this.run <= 0) this.#infos.shift()!.deliver();
  }
}
