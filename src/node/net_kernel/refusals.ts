// Anyone who can reach the listener can be refused, so the log takes only so many refusals.

import type { Logger } from "../../process/types.ts";
import type { Failure } from "../../protocol/errors.ts";

const PERIOD = 60_000;
const SHOWN = 10;

/** Logs the first refusals of each kind in a minute, and then how many more there were. */
export class RefusalLog {
  readonly #logger: Logger;
  // By kind, so that a flood of one kind does not hide the others.
  readonly #kinds = new Map<string, { count: number; last: string }>();
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(logger: Logger) {
    this.#logger = logger;
  }

  /** Logs a refusal, or counts it. */
  add({ code, message }: Failure): void {
    const count = (this.#kinds.get(code)?.count ?? 0) + 1;
    this.#kinds.set(code, { count, last: message });
    this.#timer ??= setTimeout(() => this.flush(), PERIOD);
    if (count < SHOWN) this.#logger.warn(message);
    if (count === SHOWN) this.#logger.warn(`${message}. More like this are counted for a minute`);
  }

  /** Logs the counts, and begins anew. */
  flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const kinds = [...this.#kinds.values()];
    this.#kinds.clear();
    for (const { count, last } of kinds) {
      if (count > SHOWN) this.#logger.warn(`Refused ${count - SHOWN} more. The last: ${last}`);
    }
  }
}
