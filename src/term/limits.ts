// Limits on what one term may cost to read. Its size in bytes is not enough: one byte of input can
// take a hundred in memory.

import { checkOnly } from "./options.ts";

/** The most elements of one container. V8 ends the program when an array grows to a few times this. */
export const MAX_LENGTH = 2 ** 25;

/** How deep terms may nest. The elements of one list, however long, are all at one depth. */
export const MAX_DEPTH = 100_000;

/** Bounds on one term that is read. */
export interface TermLimits {
  /** How many levels deep a term may be. 100,000 by default, which is also the most. */
  nesting: number;
  /** How many bytes a compressed term may inflate to. 256 MiB by default. */
  inflatedSize: number;
  /** How many bytes one integer may take. 4 MiB by default, which holds any that a BEAM can make. */
  integerSize: number;
  /** How many elements, keys and values a term may have, at all depths. 2^24 by default. */
  elements: number;
  /**
   * How many atoms a term may name that this isolate does not have yet. 2^18 by default. They are
   * kept only for as long as something holds them.
   */
  newAtoms: number;
}

/** A limit's default, and the least and the most that it may be set to. */
export interface LimitRange {
  usual: number;
  least: number;
  most: number;
}

/** The ranges for a node or a port. A decoder or the parser on its own may go down to 0. */
export const TERM_LIMIT_RANGES: Record<keyof TermLimits, LimitRange> = {
  // The least of each leaves room for OTP's own messages.
  nesting: { usual: MAX_DEPTH, least: 16, most: MAX_DEPTH },
  inflatedSize: { usual: 2 ** 28, least: 1024, most: 2 ** 31 - 1 },
  integerSize: { usual: 2 ** 22, least: 16, most: 2 ** 27 },
  elements: { usual: 2 ** 24, least: 256, most: 2 ** 31 - 1 },
  newAtoms: { usual: 2 ** 18, least: 64, most: 2 ** 23 },
};

const NAMES = Object.keys(TERM_LIMIT_RANGES) as (keyof TermLimits)[];

/** The words for a term that is past a limit. `size` is what a limit on bytes was compared with. */
export function pastLimit(limits: TermLimits, limit: keyof TermLimits, size?: number): string {
  const most = limits[limit];
  const name = `limits.${limit}`;
  switch (limit) {
    case "inflatedSize":
      return `it inflates to ${size} bytes, but ${name} is ${most}`;
    case "integerSize":
      return `an integer takes ${size} bytes, but ${name} is ${most}`;
    case "nesting":
      return `it is nested more than ${most} levels deep, which is ${name}`;
    case "elements":
      return `it has more than ${most} elements in all, which is ${name}`;
    case "newAtoms":
      return `it has more than ${most} new atoms, which is ${name}`;
  }
}

/** What `pick` makes of each limit's range. */
function mapRanges<Name extends string, T>(
  ranges: Record<Name, LimitRange>,
  pick: (range: LimitRange, name: Name) => T,
): Record<Name, T> {
  const picked = {} as Record<Name, T>;
  for (const name of Object.keys(ranges) as Name[]) picked[name] = pick(ranges[name], name);
  return picked;
}

/** Fills in the defaults, and has `check` throw for a limit that is out of its range. */
export function limitsWithin<Name extends string>(
  ranges: Record<Name, LimitRange>,
  given: Partial<Record<Name, number>>,
  check: (valid: boolean, option: string, wanted: string, value: unknown) => void,
): Record<Name, number> {
  return mapRanges(ranges, ({ usual, least, most }, name) => {
    const value: number | undefined = given[name];
    if (value === undefined) return usual;
    const valid = Number.isInteger(value) && value >= least && value <= most;
    check(valid, `limits.${name}`, `a whole number from ${least} to ${most}`, value);
    return value;
  });
}

/** The limits of a caller that sets none. */
export const USUAL_LIMITS: TermLimits = mapRanges(TERM_LIMIT_RANGES, ({ usual }) => usual);

/** The limits for what this program wrote itself, or its owner did. */
export const WIDEST_LIMITS: TermLimits = mapRanges(TERM_LIMIT_RANGES, ({ most }) => most);

const FROM_ZERO = mapRanges(TERM_LIMIT_RANGES, (range) => ({ ...range, least: 0 }));

/** The limits that the option `limits` of a decoder or the parser sets. */
export function termLimitsOf(action: string, limits: Partial<TermLimits> | undefined): TermLimits {
  if (limits === undefined) return USUAL_LIMITS;
  checkOnly(action, limits, ...NAMES);
  return limitsWithin(FROM_ZERO, limits, (valid, option, wanted, value) => {
    if (valid) return;
    throw new RangeError(`Cannot ${action}: ${option} is ${String(value)}, not ${wanted}`);
  });
}
