import { DEFAULT_LIMITS, LIMIT_RANGES, type Limits } from "../dist/limits.ts";
import { checkInteger, checkOptions } from "./options.ts";

/** Checks the option `limits`, which may set the `known` ones, and fills in the defaults. */
export function limitsOf(
  given: Partial<Limits>,
  known: readonly string[] = Object.keys(DEFAULT_LIMITS),
): Limits {
  checkOptions("limits", given, known);
  const limits = { ...DEFAULT_LIMITS };
  for (const [name, value] of Object.entries(given) as [keyof Limits, number | undefined][]) {
    if (value === undefined) continue;
    const { least, most } = LIMIT_RANGES[name];
    checkInteger(`limits.${name}`, value, least, most);
    limits[name] = value;
  }
  return limits;
}
