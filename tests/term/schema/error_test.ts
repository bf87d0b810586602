import assert from "node:assert/strict";
import { decode, encode, schema as s } from "../../../src/term/mod.ts";

const validate = () => ({ issues: [{ message: "no" }] });
const nothing = s.standard({ "~standard": { version: 1, validate } });

Deno.test("a key named constructor is data, and not the class of what was found", () => {
  for (const name of ["Admin", { toString: 1 }]) {
    assert.throws(() => nothing.fromTerm(decode(encode({ constructor: { name } }))), {
      name: "SchemaError",
      message: "Cannot convert term: no; found an object",
    });
  }
});

Deno.test("a gigantic integer is cut in the message", () => {
  assert.throws(() => nothing.fromTerm(1n << 100_000n), ({ message }) => message.length < 200);
});
