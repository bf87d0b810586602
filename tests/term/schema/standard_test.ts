import assert from "node:assert/strict";
import * as v from "npm:valibot@1";
import { z } from "npm:zod@4";
import { copyTerm, MATCH, NO_MATCH } from "../../../src/term/internal.ts";
import { atom, formatTerm, schema as s, TermMap, tuple } from "../../../src/term/mod.ts";

const USERS = {
  Zod: z.object({ name: z.string(), ages: z.array(z.number()).default([]) }),
  Valibot: v.object({ name: v.string(), ages: v.optional(v.array(v.number()), []) }),
};

for (const [library, user] of Object.entries(USERS)) {
  Deno.test(`${library} judges plain data inside a term`, () => {
    const schema = s.tuple(s.atom("user"), s.standard(user));
    const term = (data) => copyTerm(tuple(atom("user"), data));
    const ann = term(new TermMap([[atom("name"), "Ann"]]));
    assert.deepEqual(schema.fromTerm(ann), ["user", { name: "Ann", ages: [] }]);
    assert.equal(
      formatTerm(schema.toTerm(["user", { name: "Ann", ages: [] }])),
      '{user,#{<<"ages">> => [],<<"name">> => <<"Ann">>}}',
    );
    const bad = { name: "Ann", ages: [1, "x"] };
    assert.equal(schema[MATCH](term(bad)), NO_MATCH);
    assert.throws(() => schema.fromTerm(term(bad)), {
      name: "SchemaError",
      path: "term[1].ages[1]",
      message: /number.*found "x"/,
    });
    assert.throws(() => schema.toTerm(["user", bad]), { path: "value[1].ages[1]" });
    assert.throws(() => s.list(user), /wrap a Standard Schema in schema.standard/);
  });
}

Deno.test("a validator must be a synchronous Standard Schema", () => {
  const slow = s.standard(z.number().refine(() => Promise.resolve(true)));
  assert.throws(() => slow.fromTerm(1), /validates asynchronously/);
  assert.throws(() => s.standard({}), /not a Standard Schema/);
});
