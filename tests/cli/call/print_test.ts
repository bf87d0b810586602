// call_test.ts compares with the real printer. These are the terms that it cannot print.

import assert from "node:assert/strict";
import { atom, type Term, tuple } from "../../../mod.ts";
import { printTerm } from "../../../src/cli/call/print.ts";

const printed = (term: Term) => new TextDecoder().decode(printTerm(term));

Deno.test("an atom beyond Latin-1 is printed as UTF-8", () => {
  assert.equal(printed(tuple(atom("λé"), 1)), "{'λé', 1}");
});

Deno.test("depth is no limit", () => {
  let term: Term = [];
  for (let i = 0; i < 50_000; i++) term = tuple(term);
  assert.equal(printed(term), `${"{".repeat(50_000)}[]${"}".repeat(50_000)}`);
});
