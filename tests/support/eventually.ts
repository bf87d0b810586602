// Waits for states that no event announces.

import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";

// Generous, for a machine that is busy.
const PATIENCE = 60_000;

/** Tries again until `check` no longer throws, and gives its result. */
export async function eventually<T>(check: () => T | Promise<T>): Promise<T> {
  for (const end = performance.now() + PATIENCE;; await delay(10)) {
    try {
      return await check();
    } catch (error) {
      if (performance.now() > end) throw error;
    }
  }
}

/** Asks again until the answer is truthy, and gives it. */
export async function until<T>(
  ask: () => T | Promise<T>,
  what = String(ask),
): Promise<NonNullable<T>> {
  for (const end = performance.now() + PATIENCE;; await delay(10)) {
    const answer = await ask();
    if (answer) return answer;
    assert.ok(performance.now() < end, `This never came true: ${what}`);
  }
}
