import assert from "node:assert/strict";
import { MATCH, NO_MATCH } from "../../../src/term/internal.ts";
import { atom, equals, schema as s, toJS, tuple } from "../../../src/term/mod.ts";

function nest(depth, wrap, value) {
  for (let i = 0; i < depth; i++) value = wrap(value);
  return value;
}

const chain = s.lazy(() => s.nullable(s.record("link", { next: chain })));
const link = (next) => tuple(atom("link"), next);

Deno.test("a recursive schema converts 100,000 levels in both directions", () => {
  const term = nest(100_000, link, null);
  assert(equals(chain.toTerm(chain.fromTerm(term)), term));
});

Deno.test("a mismatch 100,000 levels down has a short path", () => {
  const term = nest(100_000, link, 1);
  assert.equal(chain[MATCH](term), NO_MATCH);
  assert.throws(() => chain.fromTerm(term), {
    path: `term${".next".repeat(8)} ... ${".next".repeat(8)}`,
    message: /wanted nil or the record \{link, next\}, found 1$/,
  });
});

Deno.test("branches that begin alike read their common part once", () => {
  let reads = 0;
  const leaf = s.transform(s.integer, { from: (n) => (reads++, n), to: (n) => n });
  const tree = s.lazy(() => s.union(leaf, s.tuple(tree, s.atom("a")), s.tuple(tree, s.atom("b"))));
  const value = tree.fromTerm(nest(20, (inner) => tuple(inner, atom("b")), 1));
  assert.deepEqual(value, nest(20, (inner) => [inner, "b"], 1));
  assert.equal(reads, 2);
});

Deno.test("a cycle in a value or a schema is an error, but a shared part is not", () => {
  const cycle = {};
  cycle.next = cycle;
  assert.throws(() => chain.toTerm(cycle), { path: "value.next", message: /contains itself/ });
  const endless = s.lazy(() => endless);
  assert.throws(() => endless.fromTerm(1), /refers to itself/);
  const lists = s.lazy(() => s.list(lists));
  const shared = [[]];
  assert.deepEqual(lists.toTerm([shared, shared]), [[[]], [[]]]);
});

Deno.test("a miss words nothing", () => {
  const thrown = { toString: () => assert.fail("the message was built") };
  const from = () => {
    throw thrown;
  };
  assert.equal(s.transform(s.term, { from, to: from })[MATCH](1), NO_MATCH);
});

Deno.test("toJS does not read a part again for each level around it that did not fit", () => {
  let reads = 0;
  const counted = s.transform(s.term, { from: (term) => (reads++, term), to: (term) => term });
  const pairs = s.lazy(() => s.nullable(s.tuple(counted, pairs)));
  const view = toJS(nest(100, (inner) => tuple(0, inner), 1), { forms: [pairs] });
  assert.deepEqual(view, nest(100, (inner) => [0, inner], 1));
  assert.equal(reads, 100);
});
