// The schemas that are made of other schemas for the same term.

import { type Infer, NO_MATCH, type Schema } from "../matcher.ts";
import { checkOnly } from "../options.ts";
import { atom } from "../value/atom.ts";
import { TO_TERM } from "../value/walk.ts";
import { checkType, partOf, step, TwoWay } from "./base.ts";
import { ABSENT, type Plan, Refusal, type Step, Task } from "./convert.ts";
import { literal } from "./leaves.ts";

const UNDEFINED = atom("undefined");
const NIL = literal(null);

/** The schema of a field that may be left out. */
export interface Optional<T> extends Schema<T | undefined> {
  /** Marks the field's property as optional. */
  readonly optional: true;
}

/** The first of these schemas that fits, in either direction. */
export function union<Branches extends [Schema<unknown>, ...Schema<unknown>[]]>(
  ...branches: Branches
): Schema<Infer<Branches[number]>> {
  if (branches.length === 0) throw new TypeError("Cannot make a schema: the union has no branches");
  const parts = branches.map((branch, i) => partOf(branch, `branch ${i} of the union`));
  return new TwoWay(anyOf(parts.map((p) => p.inward)), anyOf(parts.map((p) => p.outward)));
}

function anyOf(steps: Step[]): Step {
  const plan: Plan = { mode: "any", steps };
  const wanted = (): string => [...new Set(steps.map((each) => each.wanted()))].join(" or ");
  return step(wanted, (input) => new Task(plan, [input]));
}

/** The atom `nil` as `null`, or else the schema. */
export function nullable<T>(schema: Schema<T>): Schema<T | null> {
  partOf(schema, "what is nullable");
  return union(NIL, schema);
}

/**
 * `undefined`, or else the schema. A map, struct or list of pairs leaves the key out; a tuple or
 * record has the atom `undefined` in its place.
 */
export function optional<T>(schema: Schema<T>): Optional<T> {
  const part = partOf(schema, "what is optional");
  const orNothing = (inner: Step, nothing: unknown): Step =>
    step(() => inner.wanted(), (input) => {
      const isNothing = input === ABSENT || input === undefined || input === nothing;
      return isNothing ? undefined : inner.open(input);
    });
  const result = new TwoWay<T | undefined>(
    orNothing(part.inward, UNDEFINED),
    orNothing(part.outward, undefined),
  );
  return Object.assign(result, { optional: true as const });
}

/**
 * The schema that `get` gives when it is first needed, so that a schema can refer to itself.
 * TypeScript needs the type of such a schema written out.
 */
export function lazy<T>(get: () => Schema<T>): Schema<T> {
  checkType(get, "function", "the argument of lazy");
  let target: TwoWay | undefined;
  const direction = (way: "inward" | "outward"): Step => {
    let plan: Plan | undefined;
    let wording = false;
    const planned = (): Plan =>
      plan ??= { mode: "recur", steps: [(target ??= partOf(get(), "the result of lazy"))[way]] };
    const wanted = (): string => {
      if (wording) return "itself";
      wording = true;
      try {
        return planned().steps[0].wanted();
      } finally {
        wording = false;
      }
    };
    return step(wanted, (input) => new Task(planned(), [input]));
  };
  return new TwoWay(direction("inward"), direction("outward"));
}

/** The two directions of a {@link transform}. Either may throw to refuse its argument. */
export interface Conversion<Inner, Outer> {
  /** Makes the value from what the inner schema gave. */
  from(inner: Inner): Outer;
  /** Makes what the inner schema takes. */
  to(value: Outer): NoInfer<Inner>;
}

/**
 * A schema whose values are converted further. A `receive` or a union may call `from` and then drop
 * its result, so it should have no effects. What it throws becomes the `cause` of the mismatch.
 */
export function transform<Inner, Outer>(
  schema: Schema<Inner>,
  conversion: Conversion<Inner, Outer>,
): Schema<Outer> {
  const inner = partOf(schema, "what is transformed");
  checkOnly("make a schema", conversion, "from", "to");
  return new TwoWay(
    after(inner.inward, conversion.from),
    before(inner.outward, conversion.to, () => inner.outward.wanted(), (input) => input !== ABSENT),
  );
}

/** A class, whatever its constructor takes. */
export type Class<T> = abstract new (...args: never[]) => T;

/**
 * The instances of a class, whose term has the shape of `schema`. `to` may be left out if the class
 * has a `[TO_TERM]` method, which then makes the term.
 */
export function instance<Inner, T>(
  type: Class<T>,
  schema: Schema<Inner>,
  conversion: { from(inner: Inner): NoInfer<T>; to?(value: NoInfer<T>): NoInfer<Inner> },
): Schema<T> {
  checkType(type, "function", "the class");
  const inner = partOf(schema, `the form of ${type.name}`);
  checkOnly("make a schema", conversion, "from", "to");
  const { from, to } = conversion;
  const wanted = (): string => `an instance of ${type.name}`;
  const is = (input: unknown): boolean => input instanceof type;
  if (to === undefined && typeof type.prototype?.[TO_TERM] !== "function") {
    throw new TypeError(`Cannot make a schema: ${type.name} needs "to", or a [TO_TERM] method`);
  }
  return new TwoWay(
    after(inner.inward, from),
    to === undefined
      ? step(wanted, (input) => is(input) ? input : NO_MATCH)
      : before(inner.outward, to, wanted, is),
  );
}

function after(inner: Step, from: (inner: never) => unknown): Step {
  checkType(from, "function", '"from"');
  const plan: Plan = { mode: "all", steps: [inner], close: ([value]) => attempt(from, value) };
  return step(() => inner.wanted(), (input) => new Task(plan, [input]));
}

function before(
  inner: Step,
  to: (value: never) => unknown,
  wanted: () => string,
  accepts: (input: unknown) => boolean,
): Step {
  checkType(to, "function", '"to"');
  const plan: Plan = { mode: "all", steps: [inner] };
  return step(wanted, (input) => {
    const value = accepts(input) ? attempt(to, input) : NO_MATCH;
    return value === NO_MATCH || value instanceof Refusal ? value : new Task(plan, [value]);
  });
}

/** What a user's function gives, or the refusal for what it throws. */
export function attempt(run: (input: never) => unknown, input: unknown): unknown {
  try {
    return run(input as never);
  } catch (cause) {
    return new Refusal(() => cause instanceof Error ? cause.message : String(cause), cause);
  }
}
