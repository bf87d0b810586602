import assert from "node:assert/strict";
import { inspect } from "node:util";
import fc from "npm:fast-check@4";
import {
  atom,
  BitString,
  decode,
  encode,
  Fun,
  NativeRecord,
  Pid,
  Port,
  Ref,
  TermMap,
  toJS,
  tuple,
} from "../../../src/term/mod.ts";
import { startBeam } from "../../support/beam.ts";
import { deep, ordered } from "../format/cases.ts";

Deno.test("toJS shows what a BEAM sends", async (t) => {
  await using beam = await startBeam({ distributed: false });
  const cases: [string, unknown][] = [
    ["{ok, true, false, nil, undefined}", ["ok", true, false, null, "undefined"]],
    ["[1, 1.0, 1.5, 1 bsl 64, {}, []]", [1, 1, 1.5, 2n ** 64n, [], []]],
    ['["ab", [1, 2 | c]]', [[97, 98], [1, 2, "c"]]],
    ['[<<>>, <<0>>, <<233/utf8>>, <<16#FEFF/utf8, "a">>]', ["", "\0", "é", "\ufeffa"]],
    ["[<<97, 233>>, <<237, 160, 128>>]", [Uint8Array.of(97, 233), Uint8Array.of(237, 160, 128)]],
    [`#{'A b' => #{}, <<"c">> => {1}, nil => 2}`, { "A b": {}, c: [1], nil: 2 }],
    [
      '#{1 => a, 1.0 => b, {x, "y"} => c, <<200, 0>> => d}',
      { "1": "a", "1.0": "b", '{x,"y"}': "c", "<<200,0>>": "d" },
    ],
  ];
  for (const [source, wanted] of cases) {
    await t.step(source, async () => {
      assert.deepEqual(toJS(decode(await beam.evalBytes(`term_to_binary(${source}).`))), wanted);
    });
  }
});

Deno.test("JSON comes back as it went", () => {
  fc.assert(
    fc.property(fc.json({ stringUnit: "binary" }), (json) => {
      const value = JSON.parse(json);
      assert.deepEqual(toJS(decode(encode(value))), value);
    }),
    { seed: 20, numRuns: 500 },
  );
});

Deno.test("a value has the same view before and after encoding", () => {
  fc.assert(
    fc.property(ordered.filter((value) => !hasBitString(value)), (value) => {
      assert.deepEqual(toJS(value), toJS(decode(encode(value))));
    }),
    { seed: 20, numRuns: 1000 },
  );
});

// A bitstring is kept as it is, whereas encoding clears its unused bits.
function hasBitString(value: unknown) {
  return inspect(value, { depth: Infinity, customInspect: false }).includes("BitString");
}

Deno.test("what has no plain form is kept", () => {
  const node = atom("a@h");
  const kept = [
    new Pid(node, 1, 0, 1),
    new Ref(node, 1, [1]),
    new Port(node, 1, 1),
    new Fun(node, node, 0),
    new BitString(Uint8Array.of(128), 1),
  ];
  const view = toJS(tuple(...kept)) as unknown[];
  for (const [i, each] of kept.entries()) assert.equal(view[i], each);
});

Deno.test("a native record becomes an object of its fields", () => {
  const record = new NativeRecord(atom("m"), atom("r"), [atom("x"), atom("y")], [1, tuple(2)]);
  assert.deepEqual(toJS(record), { x: 1, y: [2] });
});

Deno.test("names that objects inherit become own properties", () => {
  for (const name of ["__proto__", "constructor", "toString"]) {
    for (const key of [name, atom(name)]) {
      const view = toJS(new TermMap([["a", 1], [key, { admin: true }]]))!;
      assert.equal(Object.getPrototypeOf(view), Object.prototype);
      assert.deepEqual(Object.entries(view), [["a", 1], [name, { admin: true }]]);
    }
  }
});

Deno.test("keys with one name all keep their entries, in whatever order they come", () => {
  const entries = [["1", "binary"], [1, "integer"], [atom("1"), "atom"], ["1 (2)", "own"]] as const;
  fc.assert(
    fc.property(fc.shuffledSubarray([...entries], { minLength: 4 }), (shuffled) => {
      const wanted = { "1": "binary", "1 (2)": "own", "1 (3)": "integer", "1 (4)": "atom" };
      assert.deepEqual(toJS(new TermMap(shuffled)), wanted);
    }),
    { seed: 20 },
  );
});

Deno.test("toJS reaches through 100,000 levels, and refuses a cycle", () => {
  let view = toJS(deep(50_000, atom("core"), (inner) => tuple(new TermMap([["k", inner]]))));
  for (let i = 0; i < 50_000; i++) view = (view as { k: never }[])[0].k;
  assert.equal(view, "core");
  const cycle = new TermMap();
  assert.throws(() => toJS(cycle.set("self", cycle)), /a cycle back to value/);
});
