// What patterns and schemas have in common, and all that the other layers need to know of them.

import type { Term } from "./value/classes.ts";

/** The key of a matcher's method. */
export const MATCH: unique symbol = Symbol("match");

/** What a matcher gives for a term that it does not accept. */
export const NO_MATCH: unique symbol = Symbol("no match");

/** A pattern or a schema: something that accepts some terms, and makes a `T` of each. */
export interface Matcher<T> {
  // A selective receive tries every message, so a miss must be cheap and not throw.
  /** @ignore */
  [MATCH](term: Term): T | typeof NO_MATCH;
}

/** Converts between terms and values of the type `T`. */
export interface Schema<T> extends Matcher<T> {
  /**
   * The value that a term stands for.
   *
   * @throws {SchemaError} If the term has another shape. The error names the path to the mismatch.
   */
  fromTerm(term: Term): T;
  /**
   * The term for a value, in any form that `encode` accepts.
   *
   * @throws {SchemaError} If the value has another shape.
   */
  toTerm(value: T): unknown;
}

/** The type of the values that a schema or a pattern gives. */
export type Infer<M> = M extends Matcher<infer T> ? T : never;
