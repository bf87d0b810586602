// Lets a validator that follows Standard Schema, such as Zod or Valibot, judge plain data.

import { NO_MATCH, type Schema } from "../matcher.ts";
import { toJS } from "../value/to_js.ts";
import { step, TwoWay } from "./base.ts";
import { attempt } from "./combinators.ts";
import { ABSENT, Refusal } from "./convert.ts";
import { propertyLabel, showValue } from "./error.ts";

/** The part of Standard Schema, version 1, that is used here. */
export interface StandardSchema<Output = unknown> {
  /** What the standard defines. */
  readonly "~standard": {
    readonly version: 1;
    readonly validate: (value: unknown) => unknown;
    readonly types?: { readonly output: Output } | undefined;
  };
}

interface Outcome {
  value?: unknown;
  issues?: { message: string; path?: (PropertyKey | { key: PropertyKey })[] }[];
}

/**
 * Plain data that a Standard Schema accepts. A term is validated as `toJS` shows it, and gives the
 * validator's output. A value is validated too, and goes out as it is: strings as binaries, objects
 * as maps with binary keys. So a validator that changes a value's type serves only for receiving.
 *
 * Converting throws a `TypeError` if the validator is asynchronous.
 */
export function standard<Output>(validator: StandardSchema<Output>): Schema<Output> {
  const props = validator?.["~standard"];
  if (props?.version !== 1 || typeof props.validate !== "function") {
    throw new TypeError(
      `Cannot make a schema: ${showValue(validator)} is not a Standard Schema of version 1`,
    );
  }
  const judge = (input: unknown, inward: boolean): unknown => {
    if (input === ABSENT) return NO_MATCH;
    const data = inward ? attempt(toJS, input) : input;
    if (data instanceof Refusal) return data;
    const outcome = attempt((value) => props.validate(value), data);
    if (outcome instanceof Refusal) return outcome;
    if (outcome instanceof Promise) {
      outcome.catch(() => {});
      throw new TypeError("Cannot convert with a Standard Schema: it validates asynchronously");
    }
    const { value, issues } = outcome as Outcome;
    return issues ? refusalOf(issues, data) : inward ? value : input;
  };
  return new TwoWay(
    step("plain data", (input) => judge(input, true)),
    step("plain data", (input) => judge(input, false)),
  );
}

function refusalOf(issues: NonNullable<Outcome["issues"]>, data: unknown): Refusal {
  const keys = (): PropertyKey[] =>
    Array.from(issues[0]?.path ?? [], (part) => typeof part === "object" ? part.key : part);
  const found = (): unknown => keys().reduce((at, key) => Object(at)[key], data);
  const label = (key: PropertyKey): string =>
    typeof key === "string" ? propertyLabel(key) : `[${String(key)}]`;
  return new Refusal(
    () => `${issues[0]?.message ?? "it is invalid"}; found ${showValue(found())}`,
    issues,
    () => keys().map(label).join(""),
  );
}
