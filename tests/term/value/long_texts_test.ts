import assert from "node:assert/strict";
import { MATCH, NO_MATCH } from "../../../src/term/internal.ts";
import { schema as s, TermMap, toJS } from "../../../src/term/mod.ts";

const texts = (count, length) =>
  Array.from({ length: count }, (_, i) => String(i).padStart(length, "k"));
const mapOf = (keys) => new TermMap(keys.map((key) => [key, []]));
const message = /more than 100 different texts of 16384 characters/;
const [within, past] = [texts(100, 16_384), texts(101, 16_384)];

Deno.test("toJS refuses many long keys of one length, in one map or in several", () => {
  assert.deepEqual(Object.keys(toJS(mapOf(within))), within);
  const refusal = { name: "RangeError", message };
  assert.throws(() => toJS(mapOf(past)), refusal);
  assert.throws(() => toJS(mapOf(["toString", ...past])), refusal);
  assert.throws(() => toJS(past.map((key) => mapOf([key]))), refusal);
});

Deno.test("long keys pass if they are the same, of different lengths, or short enough", () => {
  assert.equal(toJS(past.map(() => mapOf([past[0]]))).length, 101);
  for (const keys of [past.map((key, i) => key + "k".repeat(i)), texts(101, 16_383)]) {
    assert.deepEqual(Object.keys(toJS(mapOf(keys))), keys);
  }
});

Deno.test("a schema that makes a Map, a Set or plain data refuses them too", () => {
  const anything = { "~standard": { version: 1, validate: (value) => ({ value }) } };
  const cases = [
    [s.mapOf(s.text, s.term), mapOf],
    [s.set(s.text), (keys) => keys],
    [s.standard(anything), mapOf],
  ];
  for (const [schema, termOf] of cases) {
    assert.notEqual(schema[MATCH](termOf(within)), NO_MATCH);
    assert.equal(schema[MATCH](termOf(past)) === NO_MATCH, true);
    assert.throws(() => schema.fromTerm(termOf(past)), { name: "SchemaError", message });
  }
});
