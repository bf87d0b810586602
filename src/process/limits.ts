import { checkOption, checkOptions } from "../base/check.ts";
import { LIMIT_RANGES, type Limits } from "../protocol/limits.ts";
import { limitsWithin } from "../term/internal.ts";

/** Checks the option `limits`, which may set the `known` ones, and fills in the defaults. */
export function limitsOf(
  given: Partial<Limits>,
  known: readonly string[] = Object.keys(LIMIT_RANGES),
): Limits {
  checkOptions("limits", given, known);
  return limitsWithin(LIMIT_RANGES, given, checkOption);
}
