import assert from "node:assert/strict";
import { atom, charlist, equals, parseTerm, term, tuple } from "../../../src/term/mod.ts";

Deno.test("a value is data, whatever it holds", () => {
  for (const value of ['"}, evil, {"', "% a", "\ufffc", "X", 1.5, null, undefined, { a: [1n] }]) {
    assert.ok(equals(term`{ok, ${value}}`, tuple(atom("ok"), value)));
  }
});

Deno.test("values stand as keys, tails, segments and sizes", () => {
  assert.ok(equals(
    term`{#{${"k"} => ${1}}, [a | ${[2]}], [a | ${3}], <<${258}:${16}, ${"é"}/binary>>}`,
    parseTerm('{#{<<"k">> => 1}, [a, 2], [a | 3], <<1, 2, "é"/utf8>>}'),
  ));
  assert.equal((term`<<${new Uint8Array(3e6)}/binary, 0>>` as Uint8Array).length, 3e6 + 1);
  assert.throws(() => term`<<0:${1e10}>>`, /limit/);
  assert.throws(() => term`<<${"text"}>>`, /\/binary/);
});

Deno.test("backslashes are Erlang's", () => {
  assert.deepEqual(term`"\d\x{41}\101\`\${"`, charlist("\x7fAA`${"));
});

Deno.test("a value within a token or a comment is an error", () => {
  const misuses = [
    () => term`"a${1}"`,
    () => term`'${1}'`,
    () => term`~S(${1})`,
    () => term`$${1}`,
    () => term`"\\${1}"`,
    () => term`ok % ${1}`,
  ];
  for (const misuse of misuses) assert.throws(misuse, /ParseError.*a value cannot stand in/);
  assert.throws(() => term`a${1}`, /found an interpolated value/);
  assert.throws(() => term`{${Symbol()}}`, { name: "EncodeError" });
  assert.throws(() => term("ok" as never), /parseTerm/);
});

Deno.test("a call site is parsed once, and gives a new term each time", () => {
  const strings = Object.assign([""], { raw: ['["a", ~"b"]'] });
  const first = term(strings) as number[][];
  first[0][0] = first[1][0] = 0;
  strings.raw[0] = "changed";
  assert.ok(equals(term(strings), [[97], "b"]));
});
