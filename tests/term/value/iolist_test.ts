import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import {
  atom,
  BitString,
  chardataToText,
  decode,
  encode,
  EncodeError,
  float,
  formatTerm,
  ImproperList,
  iolistSize,
  iolistToBytes,
  TO_TERM,
  tuple,
} from "../../../src/term/mod.ts";
import { startBeam } from "../../support/beam.ts";
import { seeded } from "../../support/terms.ts";
import { deep } from "../format/cases.ts";

const bytes = (...each) => Uint8Array.from(each);
const often = (weight, arbitrary) => ({ weight, arbitrary });
const leaf = fc.oneof(
  often(8, fc.nat(127)),
  often(3, fc.oneof(fc.nat(255), fc.nat(0x10ffff))),
  often(8, fc.string({ unit: "binary", maxLength: 30 }).map((s) => new TextEncoder().encode(s))),
  often(1, fc.uint8Array({ maxLength: 3 })),
  often(1, fc.constantFrom(-1, 256, 0xd800, 0xdfff, 0xfeff, 0x110000, 2n ** 64n, float(1), 0.5)),
  often(1, fc.constantFrom(atom("a"), null, tuple(1), [bytes(195), [], bytes(169)])),
);
const { data } = fc.letrec((tie) => ({
  data: fc.oneof(
    { maxDepth: 3 },
    often(3, leaf),
    often(4, fc.array(tie("data"), { maxLength: 3 })),
    fc.tuple(tie("data"), leaf.filter((tail) => !Array.isArray(tail)))
      .map(([head, tail]) => new ImproperList([head], tail)),
  ),
}));

function orNull(run) {
  try {
    return run();
  } catch (error) {
    if (error instanceof EncodeError) return null;
    throw error;
  }
}

Deno.test("iodata and chardata are accepted, joined and refused as on the BEAM", async () => {
  await using beam = await startBeam({ distributed: false });
  const sample = fc.sample(data, seeded(2000));
  await beam.bind("Bytes", encode(sample));
  const wanted = decode(
    await beam.evalBytes(`
      Try = fun(F) -> try F() of R when is_tuple(R) -> nil; R -> R catch _:_ -> nil end end,
      term_to_binary([[Try(fun() -> iolist_to_binary(D) end), Try(fun() -> iolist_size(D) end),
          Try(fun() -> unicode:characters_to_binary(D) end),
          Try(fun() -> unicode:characters_to_binary(D, latin1) end)]
        || D <- binary_to_term(Bytes)]).`),
  );
  const text = (d, encoding) => new TextEncoder().encode(chardataToText(d, { encoding }));
  for (const [i, d] of sample.entries()) {
    const found = [iolistToBytes, iolistSize, (d) => text(d, "utf8"), (d) => text(d, "latin1")];
    assert.deepEqual(found.map((f) => orNull(() => f(d))), wanted[i], formatTerm(d));
  }
  for (const column of [0, 2]) {
    const refused = wanted.filter((row) => row[column] === null).length;
    assert(refused > 200 && refused < 1400, `${refused} were refused`);
  }
});

Deno.test("strings are text, and errors give the path", () => {
  assert.deepEqual(iolistToBytes(["é", 1n]), bytes(195, 169, 1));
  assert.equal(chardataToText(["é", bytes(233)], { encoding: "latin1" }), "éé");
  assert.throws(() => iolistSize([1, [256]]), /value\[1\]\[0\]: found 256 where a byte/);
  assert.throws(() => iolistSize([new BitString(bytes(0), 1)]), /instance of BitString/);
  assert.throws(() => chardataToText(["\ud800"]), /lone surrogate/);
  assert.throws(() => chardataToText([], { encoding: "utf16" }), /utf16/);
  assert.throws(() => chardataToText([], { latin1: true }), /unknown option "latin1"/);
  const form = (term) => ({ [TO_TERM]: () => term });
  assert.equal(chardataToText(form([form(97), form("b")])), "ab");
  assert.throws(() => iolistSize(form(97)), /found 97 where a binary or a list/);
  const cycle = [];
  cycle.push(1, cycle);
  assert.throws(() => iolistSize(cycle), /cycle/);
});

Deno.test("iolists nest 100,000 deep", () => {
  const list = deep(100_000, "a", (inner) => [inner, 98]);
  assert.equal(iolistSize(list), 100_001);
  assert.equal(iolistToBytes(list).length, 100_001);
  assert.equal(chardataToText(list), "a" + "b".repeat(100_000));
});
