import assert from "node:assert/strict";
import { decode, equals, ParseError, parseTerm, parseTerms } from "../../../mod.ts";
import { startBeam } from "../../support/beam.ts";

const utf8 = (text: string) => new TextEncoder().encode(text);
const latin1 = (text: string) => Uint8Array.from(text, (character) => character.charCodeAt(0));

const TEXTS = [
  ...["", "% only", "\n\n", "a.", "a. b.\n", "a.%c\nb.", "a.\r\nb.\r\n", "a.\rb.\r", "a .\tb\n."],
  ...["1. 2.0. $.. '.'. \"a. b\".", "a", "a. b", "a.b.", "{a}.{b}.", "1.2.", ".", "a. .", "X."],
  ...["a, b.", "1+1.", "% a\rb\nc.\n", "% a\r% b\r", "'é€'.", '"\ufffd".', "a.\u00a0b."],
];
const HEADS = [
  ...["", "%% coding: latin-1\n", "%% -*- coding: Latin-1 -*-\n", "\n% coding = latin-1\r\n"],
  ...["\n\n% coding: latin-1\n", "a. % encoding:latin-1-unix\n", "% coding: latin1\n"],
  ...["% coding: utf-8\n% coding: latin-1\n", "% coding: x\n% coding: latin-1\n"],
  ...["% coding\n% coding: latin-1\n", "'coding: latin-1'.\n", "% coding: latin-15\n"],
  ...["% Coding: latin-1\n", `%${" ".repeat(600)}coding: latin-1\n`],
];

Deno.test("parseTerms gives what file:consult gives", async (t) => {
  await using beam = await startBeam({ distributed: false });
  const consult = async (path: string) => {
    await beam.bind("Path", utf8(path));
    const code = "term_to_binary((fun({ok, T}) -> T; (_) -> false end)(catch file:consult(Path)))";
    return decode(await beam.evalBytes(code));
  };
  async function compare(path: string, shown: string) {
    const [expected, bytes] = [await consult(path), await Deno.readFile(path)];
    if (expected === false) assert.throws(() => parseTerms(bytes), ParseError, shown);
    else assert(equals(parseTerms(bytes), expected), shown);
  }

  await t.step("for dots, comments and encodings", async () => {
    const path = await Deno.makeTempFile();
    const bodies = HEADS.flatMap((head) => [utf8, latin1].map((save) => save(`${head}"é\x85".`)));
    try {
      for (const bytes of [...TEXTS.map(utf8), ...bodies]) {
        await Deno.writeFile(path, bytes);
        await compare(path, JSON.stringify(String.fromCharCode(...bytes)));
      }
    } finally {
      await Deno.remove(path);
    }
  });

  await t.step("for the files of the installed release", async () => {
    const paths = decode(
      await beam.evalBytes(
        `term_to_binary([list_to_binary(F) || Dir <- ["lib/*/ebin", "releases/*"], F <-
        filelib:wildcard(filename:join([code:root_dir(), Dir, "*.{app,appup,config,script,rel}"]))])`,
      ),
    ) as Uint8Array[];
    assert(paths.length >= 3);
    for (const path of paths.map((each) => new TextDecoder().decode(each))) {
      await compare(path, path);
    }
  });
});

Deno.test("parseTerms names what is wrong with how a file was saved", () => {
  const misread = new TextDecoder().decode(latin1('%% coding: latin-1\n"é".'));
  assert.throws(() => parseTerms(misread), { line: 2, column: 2, message: /pass its bytes/ });
  assert.throws(() => parseTerms(latin1('a.\n"é".')), { line: 2, column: 2, message: /not UTF-8/ });
  assert.throws(() => parseTerms(latin1("\xff\xfea\0.\0")), /UTF-16/);
  for (const text of ["% c\ra.\r", "a.\r% c\rb.\r", "{a, % c\rb}."]) {
    assert.throws(() => parseTerms(text), /CR alone/);
  }
  assert.throws(() => parseTerm("% c\ra."), /CR alone/);
  assert.deepEqual(parseTerms(utf8("\ufeff1.")), [1]);
  assert.throws(() => parseTerms("1. 2. 3.", { limits: { elements: 2 } }), ParseError);
  assert.throws(() => parseTerms(1 as never), /neither a string nor a Uint8Array/);
});
