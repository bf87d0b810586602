import assert from "node:assert/strict";
import { MATCH, NO_MATCH } from "../../../src/term/matcher.ts";
import {
  atom,
  decode,
  encode,
  equals,
  type Infer,
  type Matcher,
  parseTerm,
  pattern,
  type Term,
  term,
} from "../../../src/term/mod.ts";
import { startBeam } from "../../support/beam.ts";

const lines = (text: string) => text.trim().split(/ *\n *| {3}/);

const PATTERNS = lines(`
  _   X   _X   __proto__   ok   nil   1   1.0   -1   18446744073709551616   "ab"   []   {}   {ok,X}
  {X,X}   {_,_}   {X,[X|_]}   [X]   [H|T]   [A,B|T]   [_|_]   [A|[B|[]]]   [A|b]   [$a|"b"]   "a"++T
  ""++T   "a"++"b"++T   #{}   #{a:=X}   #{a:=X,b:=X}   #{a:=X,a:=Y}   #{1:=X}   #{1.0:=X}
  #{{k,<<"k">>}:=[X]}   #{#{a=>1}:=X}   W={ok,X}   {A=B,(C=1)=A}   [_|T=[_]]   <<>>   <<"ab">>
  <<"é"/utf8>>   <<"a",R/binary>>   <<256>>   <<0>>   <<X,X>>   <<X:16>>   <<X:16/little-signed>>
  <<X:12/little,R/bits>>   <<_:3,X:7/signed,R/bits>>   <<N,B:N/binary,R/binary>>   <<N:4,X:N,_/bits>>
  <<C/utf8,R/binary>>   <<C/utf16,_/binary>>   <<C/utf16-little,_/binary>>   <<C/utf32>>   <<F/float>>
  <<F:32/float-little>>   <<F:16/float>>   <<1/float>>   <<X:64>>   <<B/binary-unit:16>>   <<X:0,_/bits>>
`);
const TERMS = lines(`
  ok   nil   false   1   1.0   -1   18446744073709551616   "ab"   "abc"   []   {}   {ok,1}   {ok,nil}
  {1,1}   {1,1.0}   {[a],[a]}   {1,[1,2]}   [1]   [1,2]   [a|b]   [1,2,3|b]   #{}   #{a=>nil}
  #{a=>1,b=>1}   #{a=>1,b=>2}   #{1=>a}   #{1.0=>a}   #{{k,<<"k">>}=>[1]}   #{#{a=>1}=>2}   <<>>   <<0>>
  <<"ab">>   <<"aa">>   <<"é"/utf8>>   <<"😀!"/utf8>>   <<"😀"/utf16>>   <<"😀"/utf16-little>>   <<1:3>>
  <<"😀"/utf32>>   <<16#fffd/utf8>>   <<192,128>>   <<237,160,128>>   <<239,191,0>>   <<2,1,2,3>>
  <<255,254>>   <<1.0/float>>   <<-1:64>>   <<1.5:32/float-little>>   <<200,100,5:3>>
`);

Deno.test("every pattern matches every term as on a BEAM", async () => {
  await using beam = await startBeam({ distributed: false });
  await beam.load(`-module(judge). -export([match/2]).
    match(Text, Term) ->
      {ok, Tokens, _} = erl_scan:string(unicode:characters_to_list([Text, " = It."])),
      {ok, [Match]} = erl_parse:parse_exprs(Tokens),
      try erl_eval:expr(Match, [{'It', Term}]) of
        {value, _, Bound} -> maps:from_list([{atom_to_binary(K), V} || {K, V} <- Bound, K /= 'It'])
      catch error:{badmatch, _} -> undefined end.`);
  const terms = TERMS.map((text) => parseTerm(text));
  await beam.bind("In", encode([PATTERNS, terms]));
  const verdicts = decode(
    await beam.evalBytes(
      "[Ps, Ts] = binary_to_term(In), term_to_binary([[judge:match(P, T) || T <- Ts] || P <- Ps])",
    ),
  ) as Term[][];
  const differing = PATTERNS.flatMap((text, i) =>
    TERMS.filter((_, j) => !equals(pattern(text).match(terms[j]), verdicts[i][j]))
      .map((subject) => `${text} = ${subject}`)
  );
  assert.deepEqual(differing, []);
});

Deno.test("a value matches what equals it, and belongs to one use of a call site", () => {
  const of = (value: unknown) => pattern`{${value}, #{${value} := X}}`;
  const [text, list] = [of("X"), of([1n])];
  assert.deepEqual(text.match(term`{~"X", #{~"X" => 1}}`), { X: 1 });
  assert.deepEqual(list.match(term`{[1], #{[1] => 2}}`), { X: 2 });
  assert.equal(list.match(term`{[1.0], #{[1] => 2}}`), undefined);
  assert.equal(text[MATCH](1), NO_MATCH);
  assert.deepEqual(pattern`<<X:${4}, ${2}:4>>`.match(term`<<16#12>>`), { X: 1 });
});

Deno.test("a matcher tests its term, and converts it for a variable", () => {
  const half: Matcher<number> = { [MATCH]: (n) => typeof n === "number" ? n / 2 : NO_MATCH };
  const twice = pattern`{N = ${half}, N, ${half} = M, ${half}}`;
  assert.deepEqual(twice.match(term`{4, 4, 6, 0}`), { N: 2, M: 3 });
  assert.equal(twice.match(term`{4, 2, 6, 0}`), undefined);
  assert.equal(twice.match(term`{4, 4, 6, a}`), undefined);
  const outer = pattern`[In = ${pattern("{X}")}, X]`;
  assert.deepEqual(outer.match(term`[{1}, 2]`), { In: { X: 1 }, X: 2 });
  assert.throws(() => pattern`#{${half} := _}`, /must be a value/);
});

Deno.test("what is no pattern is an error with its place", () => {
  const cases: [string, number, RegExp][] = [
    ["#{a => X}", 5, /":="/],
    ["#{K := 1}", 3, /variable K/],
    ["<<A/binary, 1>>", 3, /needs a size/],
    ["<<A:N>>", 5, /earlier in the same binary/],
    ["X when X", 3, /when/],
  ];
  for (const [text, column, message] of cases) {
    assert.throws(() => pattern(text), { name: "ParseError", column, message });
  }
  assert.throws(() => pattern`"${1}"`, /cannot stand in/);
  assert.throws(() => pattern(1 as never), /not a string/);
});

Deno.test("deep patterns do not overflow the stack", () => {
  const nest = (inner: string) => "{".repeat(99_999) + inner + "}".repeat(99_999);
  const deep = parseTerm(nest("a"));
  assert.deepEqual(pattern(nest("X")).match(deep), { X: atom("a") });
  let composed = pattern`a`;
  for (let i = 0; i < 99_999; i++) composed = pattern`{${composed}}`;
  assert.deepEqual(composed.match(deep), {});
});

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true
  : false;

Deno.test("the type of the bindings has the names that a match gives", () => {
  const found = pattern(
    `{okAy, A1, _, _B, 'Q\\'R', "S", $T, $\\x4F, 16#FF, 1.0E3, % U\n [A1|Été]}`,
  );
  true satisfies Same<Infer<typeof found>, { A1: Term; _B: Term; Été: Term }>;
  const bindings = found.match(term`{okAy, 1, 2, 3, 'Q\'R', "S", $T, $O, 255, 1.0e3, [1]}`);
  assert.deepEqual(bindings, { A1: 1, _B: 3, Été: [] });
  const [stated, tagged] = [pattern<{ N: number }>("N"), pattern<{ N: number }>`N`];
  true satisfies Same<Infer<typeof stated>, { N: number }>;
  true satisfies Same<Infer<typeof tagged>, { N: number }>;
  const sigil = pattern("{~s(A), B}");
  true satisfies Same<Infer<typeof sigil>["Any"], Term>;
});
