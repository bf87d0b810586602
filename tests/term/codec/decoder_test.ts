import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import { Decoder } from "../../../src/term/internal.ts";
import * as t from "../../../src/term/mod.ts";
import { allTerms, seeded } from "../../support/terms.ts";

const { atom, decode, DecodeError, encode } = t;
const read = (...bytes) => decode(Uint8Array.from([131, ...bytes]));

Deno.test("every cut of a valid input is an error within the input", () => {
  fc.assert(
    fc.property(allTerms, fc.boolean(), (term, compress) => {
      const bytes = encode(term, { compress });
      fc.pre(bytes.length < 600);
      for (let end = 0; end < bytes.length; end++) {
        const check = (error) => error instanceof DecodeError && error.offset <= end;
        assert.throws(() => decode(bytes.subarray(0, end)), check);
      }
    }),
    seeded(150),
  );
});

Deno.test("damaged input gives a DecodeError or a sound term", () => {
  const damage = fc.array(
    fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.integer({ min: 97, max: 121 }))),
    {
      minLength: 1,
      maxLength: 3,
    },
  );
  fc.assert(
    fc.property(allTerms, damage, (term, damage) => {
      const bytes = encode(term);
      for (const [at, byte] of damage) bytes[1 + at % (bytes.length - 1)] = byte;
      let result;
      try {
        result = decode(bytes);
      } catch (error) {
        return assert(error instanceof DecodeError, error);
      }
      assert.deepEqual(decode(encode(result)), result);
    }),
    seeded(1500),
  );
});

Deno.test("bad input is refused with its cause and offset", () => {
  const huge = [255, 255, 255, 255];
  for (
    const [bytes, offset, message] of [
      [[104, 2, 97, 1, 0], 5, /0 is not the tag/],
      [[97, 1, 0], 3, /1 more bytes follow/],
      [[108, ...huge], 1, /cut short/],
      [[105, ...huge], 1, /cut short/],
      [[116, ...huge], 1, /cut short/],
      [[109, ...huge], 6, /cut short/],
      [[111, ...huge, 0], 7, /cut short/],
      [[70, 127, 240, 0, 0, 0, 0, 0, 0], 1, /no float for Infinity/],
      [[99, ...new Array(31).fill(0)], 1, /not a float/],
      [[119, 1, 255], 1, /not UTF-8/],
      [[118, 1, 0, ...new Array(256).fill(97)], 1, /255 characters/],
      [[100, 1, 0, ...new Array(256).fill(97)], 1, /256 characters/],
      [[82, 0], 1, /no distribution header/],
      [[88, 97, 1], 2, /where an atom must be/],
      [[90, 0, 6], 1, /6 words/],
      [[77, 0, 0, 0, 1, 9, 0], 1, /9 bits/],
      [[116, 0, 0, 0, 2, 97, 1, 106, 98, 0, 0, 0, 1, 106], 1, /key 2 of a map equals/],
      [[116, 0, 0, 0, 2, 119, 1, 97, 106, 115, 1, 97, 106], 1, /key 2 of a map equals/],
      [[104, 1, 80], 3, /outermost/],
      [[121], 1, /LOCAL_EXT/],
    ]
  ) assert.throws(() => read(...bytes), { name: "DecodeError", offset, message });
});

Deno.test("nested headers cannot each claim the rest of the input", () => {
  const bytes = new Uint8Array(500_001).fill(131);
  const view = new DataView(bytes.buffer);
  for (let at = 1; at < bytes.length; at += 5) {
    bytes[at] = 105;
    view.setUint32(at + 1, bytes.length - at - 5);
  }
  assert.throws(() => decode(bytes), { name: "DecodeError", offset: 6 });
});

Deno.test("a list written one cell at a time is one list, not nesting", () => {
  const cells = Array.from({ length: 150_000 }, () => [108, 0, 0, 0, 1, 97, 7]).flat();
  assert.deepEqual(decode(Uint8Array.from([131, ...cells, 106])), new Array(150_000).fill(7));
});

Deno.test("an integer of a megabyte makes the round trip", () => {
  const big = -(1n << 8_000_000n) + 12345n;
  assert(decode(encode(big)) === big);
});

Deno.test("a frame is read in place, with the atoms of its header", () => {
  const decoder = new Decoder();
  const bytes = Uint8Array.of(9, 9, 104, 2, 82, 1, 82, 0, 97, 5, 97, 6);
  decoder.reset(bytes, 2, 10, [atom("true"), atom("ok")]);
  assert.equal(decoder.tupleHeader(), 2);
  assert.deepEqual([decoder.term(), decoder.term(), decoder.term()], [atom("ok"), true, 5]);
  assert.equal(decoder.offset, 10);
  assert.throws(() => decoder.term(), { name: "DecodeError", offset: 8 });
});

Deno.test("terms read from shared memory outlive its reuse", () => {
  const ring = new Uint8Array(new SharedArrayBuffer(1 << 20));
  const decoder = new Decoder();
  const sized = fc.nat(100_000).map((size) => new Uint8Array(size).map((_, i) => i));
  fc.assert(
    fc.property(fc.oneof(allTerms, sized), fc.nat(8), (term, start) => {
      const bytes = encode(term).subarray(1);
      ring.set(bytes, start);
      decoder.reset(ring, start, start + bytes.length);
      const result = decoder.term();
      ring.fill(0, start, start + bytes.length);
      assert.deepEqual(result, term);
    }),
    seeded(),
  );
});

Deno.test("of owned bytes, only a binary that is much of them is a view", () => {
  const bytes = encode([new Uint8Array(5000), new Uint8Array(50_000)]);
  const decoder = new Decoder();
  for (const owned of [false, true]) {
    decoder.reset(bytes, 1, bytes.length, undefined, owned);
    assert.deepEqual(decoder.term().map(({ buffer }) => buffer === bytes.buffer), [false, owned]);
  }
});
