// Functions whose arguments and result have schemas, so that neither side of an rpc needs casts.

import { checkOption, checkOptions, show } from "../../base/check.ts";
import { MATCH } from "../../term/internal.ts";
import type { Infer, Schema, Term } from "../../term/mod.ts";

/** The values that a list of schemas stands for. */
export type Values<Schemas extends readonly Schema<unknown>[]> = {
  -readonly [K in keyof Schemas]: Infer<Schemas[K]>;
};

/** The schemas of a function. */
export interface Signature<Args extends readonly Schema<unknown>[], Result> {
  /** One schema for each argument. */
  args: Args;
  /** The schema of the result. Without one, the result is encoded as it is. */
  result?: Schema<Result>;
}

/** @ignore Marks the type of a function from `typed`. The property is never there. */
export interface HasSchemas {
  readonly "~schemas"?: true;
}

type AnySignature = Signature<readonly Schema<unknown>[], unknown>;

const signatures = new WeakMap<object, AnySignature>();

/**
 * Gives a function schemas. When it is exposed, its arguments are checked and converted from terms,
 * and its result to one. So are its arguments when it makes a behaviour for `group.behaviour` or
 * `spawnable`. JavaScript can still call it as it is.
 */
export function typed<
  const Args extends readonly Schema<unknown>[],
  Result = unknown,
>(
  signature: Signature<Args, Result>,
  fun: NoInfer<(...args: Values<Args>) => Result | Promise<Result>>,
): ((...args: Values<Args>) => Result | Promise<Result>) & HasSchemas {
  checkOptions("typed", signature, ["args", "result"]);
  checkSchemas("args", signature.args);
  checkSchema("result", signature.result);
  if (typeof fun !== "function") throw new TypeError(`typed needs a function, not ${show(fun)}`);
  // A function of its own, since one function may be given several signatures.
  function signed(this: unknown, ...args: Values<Args>): Result | Promise<Result> {
    return Reflect.apply(fun, this, args);
  }
  signatures.set(signed, { args: [...signature.args], result: signature.result });
  return signed;
}

/** The signature of a function from `typed`. */
export function signatureOf(fun: object): AnySignature | undefined {
  return signatures.get(fun);
}

/** Calls `apply` with the values of `args`, and gives the term for its result. */
export async function applySigned(
  { args: schemas, result }: AnySignature,
  apply: (args: unknown[]) => unknown,
  args: Term[],
): Promise<unknown> {
  const value = await apply(convertArgs(args, (arg, i) => schemas[i].fromTerm(arg)));
  return result ? result.toTerm(value) : value;
}

/** The arguments for a function that makes a behaviour: values if it has schemas, else the terms. */
export function argsFor(name: string, make: object, args: Term[]): unknown[] {
  const schemas = signatures.get(make)?.args;
  if (schemas === undefined) return args;
  if (schemas.length !== args.length) {
    throw new TypeError(`${name} has schemas for ${schemas.length} arguments, not ${args.length}`);
  }
  return convertArgs(args, (arg, i) => schemas[i].fromTerm(arg));
}

/** Gives `outer`, which passes its arguments on to `inner`, the schemas that `inner` has for them. */
export function withArgsOf<F extends object>(inner: object, outer: F): F {
  const args = signatures.get(inner)?.args;
  if (args !== undefined) signatures.set(outer, { args });
  return outer;
}

/** The terms for the arguments of an rpc. */
export function argsToTerms(
  schemas: readonly Schema<unknown>[],
  args: readonly unknown[],
): unknown[] {
  checkSchemas("args", schemas);
  if (schemas.length !== args.length) {
    throw new TypeError(`The rpc has ${args.length} arguments, but ${schemas.length} schemas`);
  }
  return convertArgs(args, (arg, i) => schemas[i].toTerm(arg));
}

function convertArgs<T>(
  args: readonly T[],
  convert: (arg: T, index: number) => unknown,
): unknown[] {
  return args.map((arg, index) => {
    try {
      return convert(arg, index);
    } catch (error) {
      if (error instanceof Error) error.message += ` (in argument ${index + 1})`;
      throw error;
    }
  });
}

/** Throws unless an option is a schema or is left out. */
export function checkSchema(option: string, value: unknown): void {
  const schema = value as Partial<Schema<unknown>> | undefined;
  if (value === undefined || (schema?.[MATCH] && schema.fromTerm)) return;
  checkOption(false, option, "a schema", value);
}

/** Throws unless the option `schemas` has only schemas, under none but the `known` keys. */
export function checkSchemaTable(schemas: object, known: readonly string[]): void {
  checkOptions("schemas", schemas, known);
  for (const [name, schema] of Object.entries(schemas)) checkSchema(`schemas.${name}`, schema);
}

function checkSchemas(option: string, value: readonly unknown[]): void {
  checkOption(Array.isArray(value), option, "an array of schemas", value);
  for (const [i, each] of value.entries()) checkSchema(`${option}[${i}]`, each ?? null);
}
