// Anyone who can reach the listener can be refused, so the log takes only so many refusals.

import type { LogFields, Logger } from "../../process/types.ts";
import { ConnectionError, type Failure } from "../../protocol/errors.ts";

const PERIOD = 60_000;
const SHOWN = 10;

/** Logs the first refusals of each kind in a minute, and then how many more there were. */
export class RefusalLog {
  readonly #logger: Logger;
  // By kind, so that a flood of one kind does not hide the others.
  readonly #kinds = new Map<Failure["code"], { count: number; last: string }>();
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(logger: Logger) {
    this.#logger = logger;
  }

  /** Logs a refusal, or counts it. */
  add(failure: Failure, peer?: string): void {
    const { code, message } = failure;
    const count = (this.#kinds.get(code)?.count ?? 0) + 1;
    this.#kinds.set(code, { count, last: message });
    this.#timer ??= setTimeout(() => this.flush(), PERIOD);
    if (count > SHOWN) return;
    const note = count === SHOWN ? ". More like this are counted for a minute" : "";
    this.#logger.warn(message + note, failureFields(failure, peer));
  }

  /** Logs the counts, and begins anew. */
  flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const kinds = [...this.#kinds];
    this.#kinds.clear();
    for (const [code, { count, last }] of kinds) {
      if (count <= SHOWN) continue;
      const fields = failureFields({ code, message: last });
      this.#logger.warn(`Refused ${count - SHOWN} more. The last: ${last}`, fields);
    }
  }
}

/** The fields of a line about a connection that has failed. */
export function failureFields({ code, message }: Failure, peer?: string): LogFields {
  return { kind: "connection", error: new ConnectionError(code, message), ...peer && { peer } };
}
