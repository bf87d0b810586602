import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import { decode, encode, equals, ParseError, parseTerm } from "../../../src/term/mod.ts";
import { startBeam } from "../../support/beam.ts";
import { seeded, terms } from "../../support/terms.ts";

const lines = (text: string) => text.trim().split(/ *\n *| {3}/);
const utf8 = new TextEncoder();

// The BEAM says which of these are terms, and which terms.
const LITERALS = lines(String.raw`
  ok   a@b_C9   'a b'   ''   'it\'s'   'ü€😀'   été   ßÿ   true   nil   'false'   undefined   'end'
  end   fun   X   _   Été   €   @a   a b   a.b   ok.   ok . % done   ok..   (ok)   ((1))   ()   (1
  0   007   -0   +1   - 1   -(1)   --1   -a   1+1   1_000   1__0   1_   9007199254740992   1e5
  -9007199254740991   123456789012345678901234567890   16#ff   16#F_f   2#102   1#0   37#1   16#
  36#zzzzzzzzzzzzzzzzzzzzzzzzz   -2#1010   1_6#e_e   16#_f   1.0   -0.0   1.5e3   1.0E-3   1.0e+1_0
  1_0.0_1   1.0e   1.0e309   1.0e-400   5.0e-324   1.   .5   1.0_e1   1.0e_1   1.5.   16#ff.   1.0e20
  $a   -$a   $😀   $\n   $\s   $\d   $\e   $\101   $\x41   $\x{1F600}   $\^A   $\^z   $\z   $%   $"
  ""   "abc"   "a" "b" "c"   "\b\f\r\t\v\\\"\'"   "\0\18\777\1234"   "\x4"   "\x{}"   "\x{110000}"
  "\x{D800}"   "abc   'abc   "%"   "é€😀"   "a" 'b'   "a"++"b"   a=a
  {}   {a,{b,[]}}   {a,}   {,}   {a   []   [1,2|3]   [1|[2|[3|[]]]]   [1|[2|x]]   [1|"ab"]   [|a]
  [a|b|c]   [a|b,c]   [1,]   #{}   #{a=>1,a=>2}   #{1=>a,1.0=>b}   # {{a}=>#{[]=><<>>}}   #{a:=1}
  #{a}   #r{}   <0.1.0>   #Ref<0.1.2.3>   fun lists:sum/1   fun 'A':true/255   fun a:b/256   fun f/1
  fun a:b/1.0   f(1)   <<>>   <<1,2>>   <<256,-1>>   <<"abc">>   <<"é€">>   <<"é€😀"/utf8>>   <<"a" "b">>
  <<"a😀"/utf16>>   <<"a😀"/utf16-little>>   <<"a😀"/little-utf32>>   <<16#D800/utf8>>   <<1:8/utf8>>
  <<-1/utf8>>   <<1:1>>   <<5:3,"ab",1:2>>   <<1:0>>   <<"ab":16>>   <<"ab":12/little>>   <<-2:70>>
  <<16#abc:12/little>>   <<1:32/native>>   <<1:2/unit:8>>   <<1/unit:8>>   <<1:1/unit:257>>   <<1:-1>>
  <<-1:16/signed-big-integer>>   <<1/big-little>>   <<1/big-big>>   <<1/integer-float>>   <<1/huge>>
  <<1.5>>   <<a>>   <<[1]>>   <<1:a>>   <<1:1.0>>   <<(1):(4)>>   <<1.5/float>>   <<1/float>>   <<1,>>
  <<1.5:32/float-little>>   <<0.1:16/float>>   <<1.0e300:32/float>>   <<1.0:8/float>>   <<"a"/float>>
  <<1:1,-2.0:4/float-unit:8>>   <<<<1,2>>/binary>>   <<<<1,2>>>>   <<<<1,2>>:1/bytes>>   <<"a"/binary>>
  <<<<1>>:2/binary>>   <<<<1:3>>/binary>>   <<1:2,<<255,5:3>>/bits>>   <<<<255>>:3/bitstring>>
  <<<<1,2,3>>/binary-unit:16>>   <<9007199254740991:8>>   <<-9007199254740991:5>>   #{a=><<1>>}
`).concat("", " % a\r\n{a, % b\r\n\tc}\r\n.\r\n", '"a\r\nb"', "\u00a0a", "$ ", "'a\nb'");

// Each newer form, with the same term in the syntax of every release.
const NEWER: [number, string, string][] = [
  [27, '~"é\\n"', '<<"é\\n"/utf8>>'],
  [27, "~b(a\\)\\x41)", '<<"a)A">>'],
  [27, "~B[a\\n]", '<<"a\\\\n">>'],
  [
    27,
    "{~s{a\\t}, ~S<\\>, ~/a/, ~|a|, ~'a', ~`a`, ~#a#}",
    `{"a\\t","\\\\"${',<<"a">>'.repeat(5)}}`,
  ],
  [27, '<<~"a"/binary, ~s"b">>', '<<"ab">>'],
  [27, '"""\n  a\\n"\n\n   b\n  """', '"a\\\\n\\"\\n\\n b"'],
  [27, '""" \r\n\ta\r\n\r\n\tb\r\n\t"""', '"a\\r\\n\\r\\nb"'],
  [27, '""""\n"""\n"""" "x"', '"\\"\\"\\"x"'],
  [27, '"""\n"""', "[]"],
  [27, '~"""\n é\\n\n """', '<<"é\\\\n"/utf8>>'],
  [27, '~b"""\n a\\tb\n """', '<<"a\\tb">>'],
  [27, "$\\^?", "127"],
  [28, "{2#0.11, 16#f.8#e1, 10#1.1#e-1}", "{0.75, 248.0, 0.11}"],
];

Deno.test("parseTerm agrees with a BEAM", async (t) => {
  await using beam = await startBeam({ distributed: false });
  await beam.load(`-module(judge). -export([parse/1, print/1]).
    parse(Text) ->
      try
        {ok, Tokens, _} = erl_scan:string(unicode:characters_to_list(Text)),
        Dot = case lists:last(Tokens) of {dot, _} -> []; _ -> [{dot, 1}] end,
        {ok, Term} = erl_parse:parse_term(Tokens ++ Dot),
        [Term]
      catch _:_ -> [] end.
    print(Any) ->
      Term = literal(Any),
      [Term | [unicode:characters_to_binary(io_lib:format(F, [Term])) || F <- ["~w", "~p", "~tp"]]].
    literal([H | T]) -> [literal(H) | literal(T)];
    literal(T) when is_tuple(T) -> list_to_tuple(literal(tuple_to_list(T)));
    literal(M) when is_map(M) -> maps:from_list(literal(maps:to_list(M)));
    literal(T) when is_pid(T); is_port(T); is_reference(T) -> identifier;
    %% A BEAM prints the names in a fun as their UTF-8 bytes, which it cannot read back itself.
    literal(F) when is_function(F) -> fun lists:'a b'/2;
    literal(T) -> T.`);
  const judge = async (name: string, inputs: unknown[]) => {
    await beam.bind("In", encode(inputs));
    const code = `term_to_binary([judge:${name}(X) || X <- binary_to_term(In)])`;
    return decode(await beam.evalBytes(code)) as unknown[][];
  };
  const compare = async (texts: string[]) => {
    const verdicts = await judge("parse", texts);
    const differing = texts.filter((text, i) => {
      try {
        return !equals([parseTerm(text)], verdicts[i]);
      } catch (error) {
        return !(error instanceof ParseError) || verdicts[i].length > 0;
      }
    });
    assert.deepEqual(differing, []);
  };

  await t.step("on literals and near misses", () => compare(LITERALS));

  await t.step("on random segments", () => {
    const segment = fc.tuple(
      fc.oneof(fc.bigInt(-(2n ** 70n), 2n ** 70n), fc.integer(), fc.constant('"a€"')),
      fc.nat(40),
      fc.constantFrom("", "/little", "/signed-unit:3", "/little-unit:2"),
    ).map(([value, size, type]) => `${value}:${size}${type}`);
    return compare(fc.sample(fc.array(segment), seeded()).map((some) => `<<${some}>>`));
  });

  await t.step("on what it prints of random terms", async () => {
    for (const [wanted, ...texts] of await judge("print", fc.sample(terms, seeded()))) {
      for (const bytes of texts) {
        const text = new TextDecoder().decode(bytes as Uint8Array);
        assert.ok(equals(parseTerm(text), wanted), text);
      }
    }
  });

  await t.step("on newer syntax", async () => {
    const release = Number(await beam.eval("list_to_integer(erlang:system_info(otp_release))"));
    const verdicts = await judge("parse", NEWER.map(([from, a, b]) => release >= from ? a : b));
    for (const [i, [, text]] of NEWER.entries()) {
      assert.ok(equals([parseTerm(text)], verdicts[i]), text);
    }
    await compare(['~x"a"', '~"a"b', '~"a" "b"', '"a" ~s"b"', "~!a!"]);
  });
});

Deno.test("a term comes in its decoded form", () => {
  const parsed = parseTerm('\ufeff{nil, -0, 1.0, 16#20000000000000, <<"a">>, [a | b], <<1:1>>}.');
  assert.deepEqual(parsed, decode(encode(parsed)));
  assert.deepEqual(parseTerm('<<"a">>'), utf8.encode("a"));
});

Deno.test("an error gives the place and the cause", () => {
  const cases: [string, number, number, RegExp][] = [
    ["\ufeff{a,\r\n '😀' b}", 2, 6, /expected "," or "}", but found b/],
    ['[1,\n "abc', 2, 2, /no closing "/],
    ["{a, Name}", 1, 5, /variable Name/],
    ["[1,", 1, 4, /the text ends/],
    ["“a”", 1, 1, /U\+201C/],
    ['"""\n a\nb\n """', 3, 1, /not indented/],
    ["a. b.", 1, 4, /the end of the text/],
    ['"\ud800"', 1, 2, /not a character/],
    ["a".repeat(256), 1, 1, /more than 255/],
    ["<<0:99999999999>>", 1, 3, /limit/],
    ["[<<0:8000000>>, <<0:8000000>>]", 1, 19, /limit/],
    ['<<"aaaaaaaaaa":30000/unit:256, 0:999999>>', 1, 3, /limit/],
  ];
  for (const [text, line, column, message] of cases) {
    assert.throws(() => parseTerm(text), { name: "ParseError", line, column, message });
  }
  assert.throws(() => parseTerm(undefined as never), /not a string/);
});

Deno.test("nesting is limited by the stated depth, not by the stack", () => {
  const nest = (open: string, close: string, n: number) => open.repeat(n) + "1" + close.repeat(n);
  for (const [open, close] of [["{", "}"], ["[0|", "]"], ["#{", "=>1}"]]) {
    assert.ok(encode(parseTerm(nest(open, close, 100_000))).length > 100_000);
  }
  assert.throws(() => parseTerm(nest("[", "]", 100_001)), /nested more than 100000/);
});
