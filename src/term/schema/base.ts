// The one class behind every schema: a step for each direction.

import { MATCH, NO_MATCH, type Schema } from "../matcher.ts";
import type { Term } from "../value/classes.ts";
import { convert, Miss, type Notes, type Step } from "./convert.ts";
import { errorOf, showValue } from "./error.ts";

/** A schema with its two directions exposed, for other schemas to build on. */
export class TwoWay<T = unknown> implements Schema<T> {
  /** Whether it stands for a list of constants, and so can tell the tuples of a union apart. */
  constant = false;
  /** Whether a map may lack its key. */
  optional = false;

  constructor(readonly inward: Step, readonly outward: Step) {}

  [MATCH](term: Term, notes?: Notes): T | typeof NO_MATCH {
    const result = convert(this.inward, term, false, notes);
    return result instanceof Miss ? NO_MATCH : result as T;
  }

  // Bound, so that `list.map(schema.fromTerm)` works.
  readonly fromTerm = (term: Term): T => {
    const result = convert(this.inward, term, true);
    if (result instanceof Miss) throw errorOf(result, "term");
    return result as T;
  };

  readonly toTerm = (value: T): unknown => {
    const result = convert(this.outward, value, true);
    if (result instanceof Miss) throw errorOf(result, "value");
    return result;
  };
}

/** A step that wants this, and converts by that. */
export function step(wanted: string | (() => string), open: (input: unknown) => unknown): Step {
  return { wanted: typeof wanted === "string" ? () => wanted : wanted, open };
}

/** Checks that what was given as `role` is a schema. */
export function partOf(given: unknown, role: string): TwoWay {
  if (given instanceof TwoWay) return given;
  const isStandard = given !== null && given !== undefined && "~standard" in Object(given);
  const advice = isStandard ? "; wrap a Standard Schema in schema.standard()" : "";
  throw new TypeError(
    `Cannot make a schema: ${role} is ${showValue(given)}, not a schema${advice}`,
  );
}

/** Checks that what was given as `role` is of a type. */
export function checkType(
  given: unknown,
  type: "string" | "function" | "boolean",
  role: string,
): void {
  const actual: string = typeof given;
  if (actual === type) return;
  throw new TypeError(`Cannot make a schema: ${role} is ${showValue(given)}, not a ${type}`);
}
