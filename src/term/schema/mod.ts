/**
 * Schemas, which check the shape of a term, convert it in both directions and give it a type.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { atom, formatTerm, schema as s, tuple } from "@beamlet/node";
 *
 * const reply = s.union(s.tuple(s.atom("ok"), s.integer), s.atom("error"));
 * assert.deepEqual(reply.fromTerm(tuple(atom("ok"), 1)), ["ok", 1]);
 * assert.equal(formatTerm(reply.toTerm(["ok", 2])), "{ok,2}");
 * ```
 *
 * @module
 */

export {
  type Class,
  type Conversion,
  instance,
  lazy,
  nullable,
  type Optional,
  optional,
  transform,
  union,
} from "./combinators.ts";
export { list, mapOf, tuple } from "./containers.ts";
export {
  type Fields,
  keyword,
  map,
  object,
  type ObjectOf,
  proplist,
  record,
  struct,
  type TagOptions,
} from "./fields.ts";
export {
  atom,
  bigint,
  boolean,
  bytes,
  charlist,
  type Constant,
  float,
  fun,
  integer,
  literal,
  number,
  pid,
  port,
  ref,
  term,
  text,
} from "./leaves.ts";
export {
  calendarDateTime,
  date,
  dateTime,
  decimal,
  mapSet,
  type MapSetOptions,
  naiveDateTime,
  set,
} from "./ready.ts";
export { standard, type StandardSchema } from "./standard.ts";
