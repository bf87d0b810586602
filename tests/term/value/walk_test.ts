import assert from "node:assert/strict";
import { copyTerm } from "../../../src/term/internal.ts";
import * as t from "../../../src/term/mod.ts";

const { atom, decode, encode, equals, TermMap, tuple } = t;

function refused(value, path, message) {
  for (const run of [encode, copyTerm]) {
    assert.throws(() => run(value), { name: "EncodeError", message, ...path && { path } });
  }
}

function nest(depth, wrap, value = 1) {
  for (let i = 0; i < depth; i++) value = wrap(value);
  return value;
}

Deno.test("what has no form as a term is refused, with the way to it", () => {
  for (
    const [bad, message] of [
      [NaN, /no float for NaN/],
      [-Infinity, /no float for -Infinity/],
      [t.float(Infinity), /no float for Infinity/],
      [() => {}, /a function/],
      [Symbol(), /a symbol/],
      ["a\ud800", /lone surrogate/],
      [`${"a".repeat(5000)}\udc00`, /lone surrogate/],
      [new Date(), /instance of Date.*getTime/],
      [new Set(), /instance of Set/],
      [new Int32Array(1), /instance of Int32Array.*Uint8Array/],
      [new ArrayBuffer(1), /instance of ArrayBuffer/],
      [Promise.resolve(), /await it/],
      [new (class User {})(), /instance of User/],
    ]
  ) {
    refused(bad, "value", message);
    refused({ rows: [0, tuple(bad)] }, "value.rows[1].elements[0]", message);
  }
});

Deno.test("a path names each kind of step", () => {
  refused({ "a b": NaN }, 'value["a b"]', /^Cannot encode value\["a b"\]: /);
  refused(new TermMap([[atom("a"), NaN]]), 'value.get(atom("a"))', /NaN/);
  refused(new TermMap([["a", NaN]]), 'value.get("a")', /NaN/);
  refused([new Map([[1, 1], [[1], NaN]])], "value[0].values()[1]", /NaN/);
  refused([new Map([[1, 1], [[NaN], 1]])], "value[0].keys()[1][0]", /NaN/);
  refused(new t.ImproperList([1], NaN), "value.tail", /NaN/);
  refused(Object.assign([1], { 2: 3 }), "value[1]", /hole/);
});

Deno.test("keys of a Map that are equal as terms are refused", () => {
  const pairs = [[1, 1n], ["a", Uint8Array.of(97)], [true, atom("true")], [tuple(), tuple()]];
  for (const [a, b] of pairs) {
    refused([new Map([[a, 1], [b, 2]])], "value[0].keys()[1]", /equals an earlier key/);
  }
  const large = new Map(Array.from({ length: 50 }, (_, i) => [i, i])).set(7n, 0);
  refused(large, "value.keys()[50]", /equals an earlier key/);
});

Deno.test("a cycle is reported as one, and a value met twice is not", () => {
  const loop = { list: [1] };
  loop.list.push(tuple(loop));
  refused([[loop]], "value[0][0].list[1].elements[0]", /cycle back to value\[0\]\[0\]$/);
  const map = new Map();
  refused(map.set(map, 1), "value.keys()[0]", /cycle back to value$/);
  const end = [];
  end.push(nest(70_000, (inner) => [inner], end));
  refused(end, undefined, /cycle back to value$/);
  const twice = [tuple()];
  assert(equals([twice, [twice]], [[tuple()], [[tuple()]]]));
});

Deno.test("100,000 levels pass through everything, and one more is refused", () => {
  const wraps = [
    (inner) => tuple(inner),
    (inner) => [inner],
    (inner) => ({ inner }),
    (inner) => new Map([[inner, 1], [tuple(), 2]]),
  ];
  for (const wrap of wraps) {
    const deep = nest(100_000, wrap);
    const bytes = encode(deep);
    const term = decode(bytes);
    assert.equal(new TermMap([[term, "found"]]).get(deep), "found");
    assert.equal(equals(term, nest(100_000, wrap, 2)), false);
    refused([deep], undefined, /^.{0,400}nested more than 100000 levels deep$/);
    const deeper = new Uint8Array(bytes.length + 2);
    deeper.set(bytes, 2);
    deeper.set([131, 104, 1]);
    assert.throws(() => decode(deeper), { name: "DecodeError", message: /nested more than/ });
  }
});
