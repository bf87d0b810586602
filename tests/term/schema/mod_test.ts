import assert from "node:assert/strict";
import { MATCH, NO_MATCH } from "../../../src/term/internal.ts";
import * as t from "../../../src/term/mod.ts";
import { startBeam } from "../../support/beam.ts";

const { atom, decode, encode, schema: s, tuple } = t;

const fields = { a: s.integer, b: s.optional(s.text) };
const reply = s.union(
  s.tuple(s.atom("ok"), s.list(s.map(fields))),
  s.tuple(s.atom("error"), s.text),
);
const shape = s.union(
  s.record("circle", { size: s.integer }, { tag: "kind" }),
  s.record("square", { size: s.integer }, { tag: "kind" }),
);

const BOTH_WAYS = [
  [s.term, "{a, 1}", tuple(atom("a"), 1)],
  [s.text, '<<"Zo", 235/utf8>>', "Zoë"],
  [s.bytes, "<<255>>", Uint8Array.of(255)],
  [s.charlist, "[104, 128512]", "h😀"],
  [s.integer, "-7", -7],
  [s.list(s.bigint), "[1, 1 bsl 70]", [1n, 1n << 70n]],
  [s.list(s.float), "[1.0, 1.5, 1.0e300]", [1, 1.5, 1e300]],
  [s.list(s.number), "[1, 1.5]", [1, 1.5]],
  [s.boolean, "false", false],
  [s.list(s.atom()), "[a, true]", [atom("a"), atom("true")]],
  [s.list(s.atom("a", "nil")), "[a, nil]", ["a", "nil"]],
  [s.list(s.literal("a", 1, null)), '[<<"a">>, 1, nil]', ["a", 1, null]],
  [s.list(s.nullable(s.text)), '[nil, <<"nil">>]', [null, "nil"]],
  [s.tuple(), "{}", []],
  [s.tuple(s.optional(s.integer)), "{undefined}", [undefined]],
  [reply, '{ok, [#{a => 1}, #{a => 2, b => <<"x">>}]}', ["ok", [{ a: 1 }, { a: 2, b: "x" }]]],
  [s.object(fields), '#{<<"a">> => 1}', { a: 1 }],
  [s.map({ true: s.integer }), "#{true => 1}", { true: 1 }],
  [s.map({ ["__proto__"]: s.integer }), "#{'__proto__' => 1}", { ["__proto__"]: 1 }],
  [s.map({ toString: s.optional(s.integer) }), "#{}", {}],
  [s.mapOf(s.text, s.float), '#{<<"k">> => 2.0}', new Map([["k", 2]])],
  [s.proplist(fields), "[{a, 1}]", { a: 1 }],
  [s.keyword(fields), '[{a, 1}, {b, <<"x">>}]', { a: 1, b: "x" }],
  [s.record("r", fields), "{r, 1, undefined}", { a: 1 }],
  [shape, "{square, 2}", { kind: "square", size: 2 }],
  [s.struct("My.App", fields), "#{'__struct__' => 'Elixir.My.App', a => 1}", { a: 1 }],
  [s.union(s.map({ a: s.integer }), s.map({ a: s.integer, c: s.pid })), "#{a => 1}", { a: 1 }],
  [s.transform(s.integer, { from: String, to: Number }), "12", "12"],
];

const INWARD = [
  [s.number, "2.0", 2],
  [s.map(fields), "#{a => 1, b => undefined, z => 2}", { a: 1 }],
  [s.proplist({ a: s.integer, on: s.boolean }), "[7, on, {a, 1}, {a, 2}]", { a: 1, on: true }],
];

const MISSES = [
  [s.text, "<<255>>", "term: wanted a UTF-8 binary, found <<"],
  [s.integer, "1.0", "term: wanted a safe integer, found 1.0"],
  [s.number, "1 bsl 70", "term: wanted a float or a safe integer"],
  [s.float, "1", "term: wanted a float, found 1"],
  [s.charlist, "[55296]", "term: wanted a charlist"],
  [s.list(s.term), "[1 | 2]", "term: wanted a list, found [1|2]"],
  [reply, "{ok, [#{a => 1}, #{a => x}]}", "term[1][1].a: wanted a safe integer, found x"],
  [reply, "{ok, [#{}]}", "term[1][0].a: wanted a safe integer, found no such key"],
  [reply, "{error, 1}", "term[1]: wanted a UTF-8 binary, found 1"],
  [reply, "{other, 1}", "term: wanted {ok, _} or {error, _}, found {other,1}"],
  [s.map({ a: s.term }), "#{}", "term.a: wanted a term, found no such key"],
  [s.keyword(fields), "[a]", "term: wanted a keyword list"],
  [s.struct("A", {}), "#{}", "term: wanted %A{}, found #{}"],
  [s.mapOf(s.number, s.term), "#{1 => a, 1.0 => b}", "term: two of its keys become the same"],
  [s.mapOf(s.atom(), s.pid), "#{k => 1}", "term.get(k): wanted a pid"],
];

function mismatch(run, start) {
  assert.throws(run, (error) => {
    assert(error instanceof t.SchemaError, error);
    assert.equal(error.message.slice(0, start.length + 15), `Cannot convert ${start}`);
    assert.equal(error.path, start.split(":")[0]);
    return true;
  });
}

Deno.test("schemas convert the terms of a real BEAM", async (test) => {
  await using beam = await startBeam({ distributed: false });
  const made = async (code) => decode(await beam.evalBytes(`term_to_binary(${code})`));

  await test.step("in both directions", async () => {
    for (const [schema, code, value] of BOTH_WAYS) {
      assert.deepEqual(schema.fromTerm(await made(code)), value, code);
      await beam.bind("B", encode(schema.toTerm(value)));
      assert.equal(await beam.eval(`binary_to_term(B) =:= ${code}`), "true", code);
    }
    const handles = await made("{self(), make_ref(), hd(erlang:ports()), fun lists:sum/1}");
    assert.deepEqual(s.tuple(s.pid, s.ref, s.port, s.fun).fromTerm(handles), handles.elements);
  });

  await test.step("inward from other spellings", async () => {
    for (const [schema, code, value] of INWARD) {
      assert.deepEqual(schema[MATCH](await made(code)), value, code);
    }
  });

  await test.step("or say where they differ", async () => {
    for (const [schema, code, start] of MISSES) {
      const term = await made(code);
      assert.equal(schema[MATCH](term), NO_MATCH, code);
      mismatch(() => schema.fromTerm(term), start);
    }
  });
});

Deno.test("a value of another shape is refused, and text becomes no atom", () => {
  mismatch(() => s.atom("a", "b").toTerm("c"), 'value: wanted "a" or "b", found "c"');
  mismatch(() => s.atom().toTerm("c"), 'value: wanted an Atom, found "c"');
  mismatch(() => reply.toTerm(["ok", [{ a: 1.5 }]]), "value[1][0].a: wanted a safe integer");
  mismatch(
    () => s.map(fields).toTerm({ a: 1, c: 2 }),
    'value: wanted only the fields a, b, not "c"',
  );
  mismatch(() => s.map({}).toTerm(new Map()), "value: wanted an object, found an instance of Map");
  mismatch(() => s.float.toTerm(NaN), "value: wanted a finite number, found NaN");
  mismatch(() => s.text.toTerm("\ud800"), "value: wanted a well-formed string");
});

Deno.test("what a conversion throws is the cause of a mismatch", () => {
  const cause = new RangeError("too big");
  const refuse = () => {
    throw cause;
  };
  const schema = s.list(s.transform(s.integer, { from: refuse, to: refuse }));
  assert.equal(schema[MATCH]([1]), NO_MATCH);
  assert.throws(() => schema.fromTerm([1]), {
    path: "term[0]",
    cause,
    message: /too big; found 1/,
  });
  assert.throws(() => schema.toTerm([1]), { path: "value[0]", cause });
});

Deno.test("a schema that is wrongly made says so at once", () => {
  assert.throws(() => s.tuple(s.atom), /element 0 of the tuple is a function, not a schema/);
  assert.throws(() => s.map(s.text), /not an object of schemas/);
  assert.throws(() => s.union(), /no branches/);
  assert.throws(() => s.record("r", {}, { tags: "k" }), /unknown option "tags"/);
  assert.throws(() => s.record("r", fields, { tag: "a" }), /is also a field/);
  assert.throws(() => s.record("r", { b: s.text, 1: s.text }), /field "1"/);
  assert.throws(() => s.instance(URL, s.text, { from: URL.parse }), /URL needs "to"/);
});
