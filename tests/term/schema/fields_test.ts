import assert from "node:assert/strict";
import { atom, equals, schema as s, TermMap } from "../../../src/term/mod.ts";

Deno.test("a TermMap does not pass for an object whose fields are all left out", () => {
  const fields = s.map({ a: s.optional(s.integer) });
  const map = new TermMap([[atom("a"), 1]]);
  assert(equals(s.union(fields, s.term).toTerm(map), map));
  assert.throws(() => fields.toTerm(map), /wanted an object, found an instance of TermMap/);
});
