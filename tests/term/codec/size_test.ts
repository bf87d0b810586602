import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import { decode, encode, encodedSize, formatTerm, TO_TERM, tuple } from "../../../src/term/mod.ts";
import { startBeam } from "../../support/beam.ts";
import { allTerms, seeded, terms, values } from "../../support/terms.ts";
import { deep } from "../format/cases.ts";

function outcome(run) {
  try {
    return run();
  } catch (error) {
    return String(error);
  }
}

Deno.test("encodedSize is the length of the BEAM's encoding", async () => {
  await using beam = await startBeam({ distributed: false });
  // Later releases write every port in its longer form.
  const sample = fc.sample(
    terms.filter((term) => !formatTerm(term).includes("#Port<")),
    seeded(500),
  );
  await beam.bind("Bytes", encode(sample));
  const wanted = await beam.evalBytes(`term_to_binary(
    [byte_size(term_to_binary(T, [{minor_version, 2}])) || T <- binary_to_term(Bytes)]).`);
  assert.deepEqual(sample.map((term) => encodedSize(term)), decode(wanted));
});

Deno.test("encodedSize measures and refuses what encode does", () => {
  const agrees = (value) =>
    assert.equal(outcome(() => encodedSize(value)), outcome(() => encode(value).length));
  fc.assert(fc.property(fc.oneof(values, allTerms), agrees), seeded());
  const reentrant = [new Uint8Array(9), {
    get size() {
      return encodedSize(new Uint8Array(300));
    },
  }];
  [[new Uint8Array(9), NaN], reentrant, deep(100_000, 1), new Date(0), new Set([1])].forEach(
    agrees,
  );
});

Deno.test("encodedSize measures the term form of a user's class", () => {
  const blob = (size) => ({ [TO_TERM]: () => tuple(new Uint8Array(size), encodedSize(size)) });
  assert.equal(encodedSize([blob(9000)]), encode([tuple(new Uint8Array(9000), 6)]).length);
});
