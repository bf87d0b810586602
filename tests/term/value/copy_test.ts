import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "npm:fast-check@4";
import { copyTerm } from "../../../src/term/internal.ts";
import { decode, encode, EncodeError, TermMap, tuple } from "../../../src/term/mod.ts";
import { seeded, values } from "../../support/terms.ts";

function outcome(run) {
  try {
    return { term: run() };
  } catch (error) {
    assert(error instanceof EncodeError, error);
    return { message: error.message };
  }
}

Deno.test("a copy is what the wire would give, errors included", () => {
  fc.assert(
    fc.property(values, (value) => {
      assert.deepEqual(outcome(() => copyTerm(value)), outcome(() => decode(encode(value))));
    }),
    seeded(1000),
  );
});

Deno.test("later changes to the original do not reach the copy", () => {
  const bytes = Buffer.from("abc"), list = [1], map = new TermMap([["key", list]]);
  const original = tuple(bytes, list, map);
  const before = decode(encode(original));
  const copy = copyTerm(original);
  bytes.fill(0);
  list.push(2);
  [...map.keys()][0].fill(0);
  map.set(1, 2);
  original.elements.pop();
  assert.deepEqual(copy, before);
});

Deno.test("texts and binaries of every size class are copied whole", () => {
  for (const size of [0, 1, 48, 49, 682, 683, 2048, 2049, 5000, 40_000, 300_000]) {
    for (const text of ["a".repeat(size), `${"a".repeat(size)}é`, "😀".repeat(size)]) {
      const bytes = new TextEncoder().encode(text);
      for (const value of [text, bytes]) {
        assert.deepEqual(copyTerm(value), bytes);
        assert.deepEqual(decode(encode(value)), bytes);
      }
    }
  }
});

Deno.test("copying goes on after a binary's buffer has been transferred away", () => {
  const { buffer } = copyTerm("gone");
  structuredClone(buffer, { transfer: [buffer] });
  assert.deepEqual([copyTerm(""), copyTerm("a")], [new Uint8Array(0), Uint8Array.of(97)]);
});
