// The schemas that have no parts.

import { NO_MATCH, type Schema } from "../matcher.ts";
import { Atom, atom as atomNamed, toAtom, WIRE } from "../value/atom.ts";
import { charlist as codePoints, Float, type Term } from "../value/classes.ts";
import { copyTerm } from "../value/copy.ts";
import { sameTerm } from "../value/equality.ts";
import { Fun } from "../value/fun.ts";
import { Pid, Port, Ref } from "../value/identifiers.ts";
import { isCodePoint, textOf, textOfCodes } from "../value/text.ts";
import { checkType, step, TwoWay } from "./base.ts";
import { ABSENT } from "./convert.ts";
import { showTerm, showValue } from "./error.ts";

function both<T>(wanted: string, open: (input: unknown) => unknown): TwoWay<T> {
  return new TwoWay(step(wanted, open), step(wanted, open));
}

function instanceOf<T>(wanted: string, kind: new (...args: never[]) => T): TwoWay<T> {
  return both(wanted, (input) => input instanceof kind ? input : NO_MATCH);
}

function isText(value: unknown): value is string {
  return typeof value === "string" && value.isWellFormed();
}

/** Any term, left as it is. */
export const term: Schema<Term> = both("a term", (input) => input === ABSENT ? NO_MATCH : input);

/** A binary that is valid UTF-8, as a string. */
export const text: Schema<string> = new TwoWay(
  step("a UTF-8 binary", (input) => {
    if (input instanceof Uint8Array) return textOf(input) ?? NO_MATCH;
    return isText(input) ? input : NO_MATCH;
  }),
  step("a well-formed string", (input) => isText(input) ? input : NO_MATCH),
);

/** Any binary. */
export const bytes: Schema<Uint8Array> = new TwoWay(
  step("a binary", (input) => {
    if (input instanceof Uint8Array) return input;
    return isText(input) ? copyTerm(input) : NO_MATCH;
  }),
  step("a Uint8Array", (input) => input instanceof Uint8Array ? input : NO_MATCH),
);

/** A list of code points, which Erlang writes as `"text"`, as a string. */
export const charlist: Schema<string> = new TwoWay(
  step(
    "a charlist",
    (input) => Array.isArray(input) && input.every(isCodePoint) ? textOfCodes(input) : NO_MATCH,
  ),
  step("a well-formed string", (input) => isText(input) ? codePoints(input) : NO_MATCH),
);

/** An integer that a number holds exactly. For one of any size, use {@link bigint}. */
export const integer: Schema<number> = both(
  "a safe integer",
  (input) => Number.isSafeInteger(input) ? input : NO_MATCH,
);

/** An integer of any size, always as a `bigint`. */
export const bigint: Schema<bigint> = new TwoWay(
  step("an integer", (input) => {
    if (typeof input === "bigint") return input;
    return Number.isSafeInteger(input) ? BigInt(input as number) : NO_MATCH;
  }),
  step("a bigint", (input) => typeof input === "bigint" ? input : NO_MATCH),
);

/** A float. A whole number goes out as a float too. */
export const float: Schema<number> = new TwoWay(
  step("a float", (input) => {
    if (input instanceof Float) return input.value;
    return Number.isFinite(input) && !Number.isSafeInteger(input) ? input : NO_MATCH;
  }),
  step(
    "a finite number",
    (input) => Number.isFinite(input) ? new Float(input as number) : NO_MATCH,
  ),
);

/** A float or a safe integer. A whole number goes out as an integer. */
export const number: Schema<number> = new TwoWay(
  step("a float or a safe integer", (input) => {
    if (input instanceof Float) return input.value;
    return Number.isFinite(input) ? input : NO_MATCH;
  }),
  step("a finite number", (input) => Number.isFinite(input) ? input : NO_MATCH),
);

/** The atom `true` or `false`. */
export const boolean: Schema<boolean> = both("true or false", (input) => {
  const value = input instanceof Atom ? input[WIRE].term : input;
  return typeof value === "boolean" ? value : NO_MATCH;
});

/** A pid. */
export const pid: Schema<Pid> = instanceOf("a pid", Pid);

/** A reference. */
export const ref: Schema<Ref> = instanceOf("a reference", Ref);

/** A port. */
export const port: Schema<Port> = instanceOf("a port", Port);

/** A fun. */
export const fun: Schema<Fun> = instanceOf("a fun", Fun);

/** Any atom, as an `Atom`, even `true`, `false` and `nil`. A string is refused. */
export function atom(): Schema<Atom>;
/** One of these atoms, as its name. No other string ever becomes an atom. */
export function atom<const Names extends readonly [string, ...string[]]>(
  ...names: Names
): Schema<Names[number]>;
export function atom(...names: string[]): Schema<unknown> {
  if (names.length === 0) {
    return new TwoWay(
      step("an atom", (input) => toAtom(input) ?? NO_MATCH),
      step("an Atom", (input) => input instanceof Atom ? input[WIRE].term : NO_MATCH),
    );
  }
  for (const name of names) checkType(name, "string", "the name of an atom");
  const atoms = names.map((name) => atomNamed(name));
  return constants(names, atoms, (input) => atoms.indexOf(toAtom(input)!));
}

/** One of these constants. A string stands for a binary, and `null` for `nil`. */
export function literal<
  const Values extends readonly [Constant, ...Constant[]],
>(...values: Values): Schema<Values[number]> {
  const isConstant = (value: unknown): boolean => value !== undefined && Object(value) !== value;
  if (values.length === 0 || !values.every(isConstant)) {
    throw new TypeError(
      `Cannot make a schema: the literals are ${showValue(values)}, not one or more strings, ` +
        "numbers, booleans or null",
    );
  }
  const terms = values.map(copyTerm);
  return constants(values, values, (input) => {
    if (input instanceof Atom) input = input[WIRE].term;
    if (typeof input === "string") return values.indexOf(input);
    return terms.findIndex((each) => sameTerm(each, input as Term));
  });
}

/** What {@link literal} takes. */
export type Constant = string | number | bigint | boolean | null;

function constants<T>(
  values: readonly unknown[],
  terms: readonly unknown[],
  find: (term: unknown) => number,
): TwoWay<T> {
  const schema = new TwoWay<T>(
    step(() => terms.map(showTerm).join(" or "), (input) => {
      const index = find(input);
      return index < 0 ? NO_MATCH : values[index];
    }),
    step(() => values.map((value) => showValue(value)).join(" or "), (input) => {
      const index = values.indexOf(input);
      return index < 0 ? NO_MATCH : terms[index];
    }),
  );
  schema.constant = true;
  return schema;
}
