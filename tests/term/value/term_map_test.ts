import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import { copyTerm } from "../../../src/term/internal.ts";
import { atom, decode, encode, equals, float, TermMap, tuple } from "../../../src/term/mod.ts";
import { allTerms, seeded } from "../../support/terms.ts";

Deno.test("keys are found by Erlang's equality, in small maps and large", () => {
  for (const padding of [0, 100]) {
    const map = new TermMap(Array.from({ length: padding }, (_, i) => [i + 10, i]));
    map.set("name", 1).set(tuple(1, 2), 2).set(1n, 3).set(float(1), 4).set(atom("true"), 5);
    map.set({ a: 1, b: 2 }, 6).set(atom("name"), 7).set(undefined, 8);
    const keys = [new TextEncoder().encode("name"), tuple(1, 2n), 1, float(1), true];
    keys.push(new Map([["b", 2], ["a", 1]]), atom("name"), atom("undefined"));
    assert.deepEqual(keys.map((key) => map.get(key)), [1, 2, 3, 4, 5, 6, 7, 8]);
    assert.equal(map.size, padding + 8);
    assert.equal(map.has([1, 2]), false);
  }
});

Deno.test("any term works as a key", () => {
  fc.assert(
    fc.property(fc.array(allTerms, { minLength: 20, maxLength: 24 }), (keys) => {
      const map = new TermMap(keys.map((key, i) => [key, i]));
      for (const key of keys) {
        assert.equal(map.get(decode(encode(key))), keys.findLastIndex((k) => equals(k, key)));
      }
    }),
    seeded(20),
  );
});

Deno.test("sets and deletes agree with a Map", () => {
  const steps = fc.array(fc.tuple(fc.nat(60), fc.nat(2)), { maxLength: 300, size: "max" });
  fc.assert(
    fc.property(steps, fc.boolean(), (steps, compound) => {
      const keyOf = (n) => compound && n % 2 ? tuple(n) : n;
      const map = new TermMap(), model = new Map();
      for (const [n, value] of steps) {
        if (value === 0) assert.equal(map.delete(keyOf(n)), model.delete(n));
        else assert.equal(map.set(keyOf(n), value).size, model.set(n, value).size);
      }
      for (let n = 0; n <= 60; n++) assert.equal(map.get(keyOf(n)), model.get(n));
      assert.deepEqual(new Map([...map].map(([k, v]) => [k.elements?.[0] ?? k, v])), model);
    }),
    seeded(100),
  );
});

Deno.test("changing a map leaves alone those that had its shape", () => {
  const row = () => new TermMap([[atom("a"), 1], [atom("b"), 2]]);
  const [first, second, third] = decode(encode([row(), row(), row()]));
  const copy = copyTerm(first);
  first.set(atom("c"), 3).set(atom("a"), 9);
  second.delete(atom("a"));
  assert.deepEqual([...first.values()], [9, 2, 3]);
  assert.deepEqual([...second.keys()], [atom("b")]);
  for (const same of [third, copy, decode(encode(row()))]) assert.deepEqual(same, row());
  assert.notDeepEqual(first, third);
});

Deno.test("a key is a copy, and entries may be deleted while iterating", () => {
  const key = [1];
  const map = new TermMap([[key, "a"], [2, "b"], [3, "c"]]);
  key.push(2);
  assert.equal(map.get([1]), "a");
  const seen = [];
  map.forEach((value, key) => seen.push([value, map.delete(key)]));
  assert.deepEqual(seen, [["a", true], ["b", true], ["c", true]]);
  assert.equal(map.size, 0);
});

Deno.test("a map holds 100,000 tuple keys", () => {
  const entries = Array.from({ length: 100_000 }, (_, i) => [tuple(i % 300, i / 300 | 0), i]);
  const map = decode(encode(new TermMap(entries)));
  assert.equal(map.size, entries.length);
  assert(entries.every(([key, i]) => map.get(key) === i && map.delete(key)));
  assert.equal(map.size, 0);
});
