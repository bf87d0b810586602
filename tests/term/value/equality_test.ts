import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import * as t from "../../../src/term/mod.ts";
import { hashTerm } from "../../../src/term/value/equality.ts";
import { allTerms, seeded } from "../../support/terms.ts";

const { atom, equals, float, tuple } = t;

Deno.test("values that spell one term are equal", () => {
  const map = (...keys) => new Map(keys.map((key) => [tuple(key), key]));
  for (
    const [a, b] of [
      [1, 1n],
      [0, -0],
      [0.5, float(0.5)],
      [1e20, float(1e20)],
      ["é", Uint8Array.of(195, 169)],
      [null, atom("nil")],
      [{ a: 1, b: [2] }, new t.TermMap([["b", [2n]], ["a", 1]])],
      [map(1, 2, 3), map(3, 1, 2)],
      [new t.BitString(Uint8Array.of(255), 1), new t.BitString(Uint8Array.of(128), 1)],
    ]
  ) assert(equals(a, b) && equals(b, a), Deno.inspect([a, b]));
});

Deno.test("terms that differ in one respect are not equal", () => {
  const n = atom("n@h"), o = atom("o@h");
  const closure = (index, free) => {
    const pid = new t.Pid(n, 1, 1, 1);
    return new t.Fun(n, { md5: "00".repeat(16), index, oldIndex: 0, oldUniq: 0, pid, free }, 0);
  };
  const distinct = () => [
    ...[0, 1, float(0), float(-0), float(1), 2n ** 64n, 2 ** 64, true, false, null, n, "n@h", ""],
    ...[[], [[]], [1], [1, 1], tuple(), tuple(1), {}, { a: 1 }, { a: 2 }, { b: 1 }],
    ...[new Map([[[1], 1]]), new Map([[[2], 1]]), new Map([[[1], 2]])],
    ...[[n, 1, 1, 1], [o, 1, 1, 1], [n, 2, 1, 1], [n, 1, 2, 1], [n, 1, 1, 2]].map((f) =>
      new t.Pid(...f)
    ),
    ...[new t.Ref(n, 1, [1]), new t.Ref(n, 2, [1]), new t.Ref(n, 1, [1, 1])],
    ...[new t.Port(n, 1, 1), new t.Port(n, 2, 1), new t.Fun(n, n, 0), new t.Fun(n, n, 1)],
    ...[closure(0, []), closure(1, []), closure(0, [1])],
    ...[new t.ImproperList([1], 1), new t.ImproperList([1], 2)],
    ...[1, 2].map((bits) => new t.BitString(Uint8Array.of(128), bits)),
    ...[[[n], [1]], [[o], [1]], [[n], [2]], [[n], [1], false]].map((f) =>
      new t.NativeRecord(n, n, ...f)
    ),
  ];
  const others = distinct();
  for (const [i, a] of distinct().entries()) {
    for (const [j, b] of others.entries()) assert.equal(equals(a, b), i === j, `${i} and ${j}`);
  }
});

Deno.test("a term equals its round trip, and hashes alike", () => {
  fc.assert(
    fc.property(allTerms, (term) => {
      const back = t.decode(t.encode(term));
      return equals(term, back) && hashTerm(term) === hashTerm(back);
    }),
    seeded(),
  );
});

Deno.test("similar keys get different hashes", () => {
  for (
    const make of [(a, b) => tuple(a, b), (a, b) => ({ a, b }), (a, b) => [[`${a}`], [`${b}`]]]
  ) {
    const hashes = new Set();
    for (let i = 0; i < 2500; i++) {
      hashes.add(
        hashTerm(t.decode(t.encode(make(i % 50, i / 50 | 0)))),
      );
    }
    assert(hashes.size > 2490);
  }
});
