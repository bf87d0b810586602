import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import {
  atom,
  charlist,
  decode,
  encode,
  formatTerm,
  ImproperList,
  TermMap,
  TO_TERM,
  Tuple,
  tuple,
} from "../../../src/term/mod.ts";
import { startBeam } from "../../support/beam.ts";
import { deep, printable } from "./cases.ts";

const seed = 21;
const name = fc.constantFrom("a", "ok", "error", "a_rather_long_tag", "😀😀").map(atom);
const leaf = fc.oneof(name, fc.nat(), fc.uint8Array({ maxLength: 30 }), fc.string(), printable);

function wide(depth: number): fc.Arbitrary<unknown> {
  if (depth === 0) return leaf;
  const part = fc.oneof(leaf, wide(depth - 1));
  const parts = fc.array(part, { minLength: 1, maxLength: 5 });
  return fc.oneof(
    parts,
    fc.tuple(name, parts).map(([tag, rest]) => new Tuple([tag, ...rest])),
    fc.array(fc.tuple(leaf, part), { maxLength: 4 }).map((entries) => new TermMap(entries)),
    fc.tuple(parts, name, part).map(([start, tag, end]) =>
      new ImproperList(start, tuple(tag, end))
    ),
  );
}

const values = [
  ...fc.sample(printable, { seed, numRuns: 400 }),
  ...fc.sample(wide(4), { seed, numRuns: 400 }),
];

for (const unicode of [false, true]) {
  Deno.test(`the options print as a BEAM does, with unicode ${unicode}`, async (t) => {
    await using beam = await startBeam({
      distributed: false,
      args: ["+pc", unicode ? "unicode" : "latin1"],
    });
    const release = Number(await beam.eval("list_to_integer(erlang:system_info(otp_release))."));

    async function check(control: string, options: object, terms = values) {
      // From OTP 26, map keys are in order only on request.
      if (release >= 26) control = control.replace("t", "tk");
      // OTP 29 gives up on a Latin-1 binary whose beginning is unprintable as UTF-8.
      if (release > 27) terms = terms.filter((term) => !/[Â-ô][\xa0-¿]/.test(formatTerm(term)));
      await beam.bind("Bytes", encode(terms));
      const texts = decode(
        await beam.evalBytes(`term_to_binary([unicode:characters_to_binary(
          io_lib:format("${control}", [T])) || T <- binary_to_term(Bytes)]).`),
      ) as Uint8Array[];
      for (const [i, term] of terms.entries()) {
        assert.equal(formatTerm(term, { ...options, unicode }), new TextDecoder().decode(texts[i]));
      }
    }

    for (const width of unicode ? [13, 40] : [1, 20, 31, 80]) {
      await t.step(`~${width}tp`, () => check(`~${width}tp`, { width }));
    }
    await t.step("~tw", () => check("~tw", { strings: false }));
    await t.step("~50ltp", () => check("~50ltp", { strings: false, width: 50 }));
    await t.step("the edges of the printable range", () => {
      const codes = [255, 256, 0xd7ff, 0xe000, 0xfeff, 0xfffd, 0xfffe, 0xffff, 0x10000, 0x10ffff];
      const texts = codes.map((code) => String.fromCodePoint(code));
      return check("~0tp", {}, [...texts, ...texts.map(charlist), [0xd800], [0xdfff], [0x110000]]);
    });
  });
}

Deno.test("maxLength holds for wrapped text, and changes nothing that fits", () => {
  for (const [i, value] of values.entries()) {
    const maxLength = 3 + i % 150, whole = formatTerm(value, { width: 20 });
    const cut = formatTerm(value, { width: 20, maxLength });
    if (whole.length <= maxLength) assert.equal(cut, whole);
    else assert.ok(cut.length <= maxLength && cut.endsWith("..."), cut);
  }
});

Deno.test("100,000 levels wrap", () => {
  for (const wrap of [(x) => tuple(atom("a"), x, 1), (x) => ({ k: x })]) {
    const value = deep(100_000, 1, wrap), text = formatTerm(value, { width: 80 });
    assert.ok(text.includes("\n"));
    assert.ok(text.replace(/\s/g, "") === formatTerm(value).replace(/\s/g, ""));
  }
});

Deno.test("bad values of options are named", () => {
  assert.throws(() => formatTerm(1, { width: 0 }), /width is 0, not an integer of at least 1/);
  assert.throws(() => formatTerm(1, { syntax: "c" } as never), /"c", not "erlang" or "elixir"/);
  assert.throws(() => formatTerm(1, { unicode: 1 } as never), /unicode is 1, not true or false/);
  assert.throws(() => formatTerm(1, { strings: "no" } as never), /strings is "no"/);
  assert.throws(() => formatTerm(1, { syntax: "elixir", width: 80 }), /width needs the syntax/);
});

Deno.test("an object with a form prints as that form", () => {
  const own = (form: unknown) => ({ [TO_TERM]: () => form });
  for (const options of [{}, { width: 20 }, { syntax: "elixir" } as const]) {
    for (const value of values.slice(350, 450).filter((each) => each !== undefined)) {
      assert.equal(
        formatTerm(tuple(1, own(own(value))), options),
        formatTerm(tuple(1, value), options),
      );
    }
  }
  assert.equal(formatTerm(deep(100_000, 1, (x) => own([x]))).length, 200_001);
  assert.throws(() => formatTerm([own([NaN])]), /value\[0\]\[TO_TERM\]\(\)\[0\]/);
  const cycle = { [TO_TERM]: () => [cycle] };
  assert.throws(() => formatTerm(cycle), /cycle|nested more than/);
  assert.match(Deno.inspect(tuple(cycle)), /^Tuple {.*toTerm/s);
});
