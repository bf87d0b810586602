import assert from "node:assert/strict";
import { inspect } from "node:util";
import {
  atom,
  BitString,
  float,
  Fun,
  ImproperList,
  NativeRecord,
  Pid,
  Port,
  Ref,
  TermMap,
  Tuple,
  tuple,
} from "../../../src/term/mod.ts";
import { deep } from "./cases.ts";

const a = atom("a"), node = atom("n@h");

for (
  const [name, show] of Object.entries({ "Deno.inspect": Deno.inspect, "util.inspect": inspect })
) {
  Deno.test(`${name} shows every class as Erlang text`, () => {
    const cases = [
      [atom("Ok"), "Atom 'Ok'"],
      [tuple([1000, 2000], [104, 105]), 'Tuple {[1000,2000],"hi"}'],
      [float(1), "Float 1.0"],
      [tuple(a, new TextEncoder().encode("日本")), 'Tuple {a,<<"日本"/utf8>>}'],
      [new TermMap([[a, [tuple()]]]), "TermMap #{a => [{}]}"],
      [new BitString(Uint8Array.of(128), 1), "BitString <<1:1>>"],
      [new ImproperList([1], 2), "ImproperList [1|2]"],
      [new NativeRecord(a, a, [a], [1]), "NativeRecord #a:a{a = 1}"],
      [new Pid(node, 1, 0, 1), "Pid <n@h.1.0>"],
      [new Ref(node, 1, [1, 2]), "Ref #Ref<n@h.2.1>"],
      [new Port(node, 1, 1), "Port #Port<n@h.1>"],
      [new Fun(a, a, 1), "Fun fun a:a/1"],
      [{ reply: [tuple(a, 1)] }, "{ reply: [ Tuple {a,1} ] }"],
    ];
    for (const [value, text] of cases) assert.equal(show(value), text);
  });

  Deno.test(`${name} shows cycles, and parts that are no terms`, () => {
    const map = new TermMap(), shared = [1];
    map.set(a, tuple(map, shared, shared));
    assert.equal(show(map), "TermMap #{a => {[Circular],[1],[1]}}");
    assert.equal(
      show(tuple(NaN, Symbol("s"), new Set([a]))),
      "Tuple {NaN,Symbol(s),Set(1) { Atom a }}",
    );
    const set = new Set(), holder = tuple(set);
    set.add(holder);
    assert.equal(show(holder, { depth: Infinity }), "Tuple {Set(1) { Tuple {[Object]} }}");
    assert.match(show(new Tuple(new Array(2))), /2 empty items/);
  });

  Deno.test(`${name} wraps and cuts large terms`, () => {
    const long = tuple(a, Array(1e6).fill(1000));
    const huge = [
      long,
      tuple(new Uint8Array(1e7)),
      deep(100_000, 1, tuple),
      deep(99, 1, (x) => tuple(x, x)),
    ];
    for (const value of huge) {
      const text = show(value, { depth: Infinity });
      assert.ok(text.length < 20_000 && text.endsWith("..."), text.slice(-50));
    }
    assert.ok(show(long).includes("\n"));
    assert.ok(show(long).split("\n").slice(0, -1).every((line) => line.length <= 80));
  });
}

Deno.test("deep comparison still sees the fields, and only them", () => {
  assert.deepEqual(tuple(a, new TermMap([[1, 2]])), tuple(a, new TermMap([[1, 2]])));
  assert.throws(() => assert.deepEqual(new TermMap([[1, 2]]), new TermMap([[1, 3]])));
  assert.throws(() => assert.deepEqual(new Pid(node, 1, 0, 1), new Pid(node, 1, 0, 2)), /creation/);
  assert.deepEqual(Reflect.ownKeys(tuple(1)), ["elements"]);
});
