// Running a behaviour's callbacks one after another.

import type { Process } from "../process/types.ts";

/** How many callbacks may run in a row without a `receive` or a `breathe`. */
export const STEPS_PER_BREATH = 64;

/** Gives timers, I/O and other processes their turn if it is due, as every `receive` does. */
export function breathe(self: Process): Promise<unknown> {
  return self.receive(() => false, { timeout: 0 });
}
