import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import { toAtom } from "../../../src/term/internal.ts";
import { decode, encode, float, formatTerm, TermMap } from "../../../src/term/mod.ts";
import { compare, compareEncoded } from "../../../src/term/value/compare.ts";
import { startBeam } from "../../support/beam.ts";
import { terms as anyTerms } from "../../support/terms.ts";
import { deep, deepKeys, ordered } from "../format/cases.ts";

// From OTP 26, two maps within keys are ordered by when the BEAM first saw their atom keys.
function hasAtomKeysInKey(term, inKey = false) {
  if (term instanceof TermMap) {
    if (inKey && term.size > 1 && term.keys().some((key) => toAtom(key))) return true;
    return term.entries().some(([k, v]) => hasAtomKeysInKey(k, true) || hasAtomKeysInKey(v, inKey));
  }
  const parts = Array.isArray(term) ? term : term?.elements && [...term.elements, term.tail];
  return parts?.some((part) => hasAtomKeysInKey(part, inKey)) ?? false;
}

Deno.test("compare agrees with the BEAM", async () => {
  await using beam = await startBeam({ distributed: false });
  // Before OTP 27 the two zeros tie even as keys.
  const wide = anyTerms.filter((term) => !/-0\.0\b/.test(formatTerm(term)));
  const values = fc.sample(fc.oneof({ arbitrary: ordered, weight: 9 }, wide), {
    seed: 20,
    numRuns: 4000,
  });
  // Neighbours in order are the hardest to tell apart. As keys, terms follow the stricter order.
  const keyed = values.slice(0, 2000).map((value) => new TermMap([[value, 0]]));
  const terms = [...values, ...values.toSorted(compare), ...keyed.sort(compare)];
  await beam.bind("Bytes", encode(terms));
  const wanted = JSON.parse(
    await beam.eval(`Terms = binary_to_term(Bytes),
      [if A < B -> -1; A > B -> 1; true -> 0 end
        || {A, B} <- lists:zip(lists:droplast(Terms), tl(Terms))].`),
  );
  const varies = await beam.eval(`erlang:system_info(otp_release) >= "26"`) === "true";
  for (let i = 0; i < terms.length - 1; i++) {
    const a = terms[i], b = terms[i + 1];
    if (varies && [a, b].every((term) => hasAtomKeysInKey(decode(encode(term))))) continue;
    const found = [compare(a, b), 0 - compare(b, a)];
    assert.deepEqual(found, [wanted[i], wanted[i]], `${formatTerm(a)} and ${formatTerm(b)}`);
  }
});

Deno.test("the two zeros tie, except as keys", () => {
  assert.equal(compare(float(-0), float(0)), 0);
  assert.equal(compare(new Map([[float(-0), 1]]), new Map([[float(0), 1]])), -1);
});

Deno.test("compare reaches through 100,000 levels", () => {
  assert.equal(compare(deep(100_000, 1), deep(100_000, 2)), -1);
  assert.equal(compare(decode(deepKeys(100_000, 2)), decode(deepKeys(100_000, 1))), 1);
});

Deno.test("compareEncoded orders what the BEAM encoded as the BEAM does", async () => {
  await using beam = await startBeam({ distributed: false });
  const sample = fc.sample(ordered, { seed: 21, numRuns: 600 })
    .filter((term) => !hasAtomKeysInKey(decode(encode(term))));
  await beam.bind("Bytes", encode([...sample, ...sample.toSorted(compare)]));
  const rows = decode(
    await beam.evalBytes(`Terms = binary_to_term(Bytes),
      term_to_binary([{term_to_binary(A, [compressed]), term_to_binary(B, [{minor_version, 0}]),
          if A < B -> -1; A > B -> 1; true -> 0 end}
        || {A, B} <- lists:zip(lists:droplast(Terms), tl(Terms))]).`),
  );
  assert(rows.length > 600);
  for (const { elements: [a, b, wanted] } of rows) assert.equal(compareEncoded(a, b), wanted);
  assert.equal(compareEncoded(encode(deep(100_000, 1)), encode(deep(100_000, 2))), -1);
  assert.throws(() => compareEncoded(encode(1), encode(300).subarray(0, 3)), /cut short/);
});
