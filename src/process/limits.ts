import { checkOption, checkOptions } from "../base/check.ts";
import { floodLimitsOf, LIMIT_RANGES, type Limits, type NodeLimits } from "../protocol/limits.ts";
import { limitsWithin } from "../term/internal.ts";

/** Checks the option `limits`, which may set the `known` ones, and fills in the defaults. */
export function limitsOf(
  given: Partial<Limits>,
  known: readonly string[] = Object.keys(LIMIT_RANGES),
): NodeLimits {
  checkOptions("limits", given, known);
  const limits = limitsWithin(LIMIT_RANGES, given, checkOption);
  return { ...limits, flood: floodLimitsOf(limits, given.mailboxBytes !== undefined) };
}
