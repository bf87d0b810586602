import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "npm:fast-check@4";
import {
  decode,
  DecodeError,
  encode,
  EncodeError,
  formatTerm,
  ImproperList,
  TermMap,
  TermWriter,
  TO_TERM,
  Tuple,
  tuple,
} from "../../../src/term/mod.ts";
import { startBeam } from "../../support/beam.ts";
import { seeded, terms } from "../../support/terms.ts";
import { deep, deepKeys } from "../format/cases.ts";

function pieces(writer, term, counted) {
  const all = (parts) => parts.forEach((part) => pieces(writer, part, !counted));
  if (term instanceof Tuple) {
    writer.startTuple(term.elements.length);
    all(term.elements);
  } else if (term instanceof TermMap) {
    writer.startMap(counted ? term.size : undefined);
    for (const pair of term.entries()) all(pair);
  } else if (Array.isArray(term) || term instanceof ImproperList) {
    const elements = term.elements ?? term;
    writer.startList(counted ? elements.length : undefined);
    all(elements);
    if (term !== elements) pieces(writer.startTail(), term.tail, counted);
  } else return counted ? writer.write(term) : writer.writeEncoded(encode(term));
  return writer.end();
}

Deno.test("terms written piece by piece are the BEAM's bytes", async () => {
  await using beam = await startBeam({ distributed: false });
  const edges = [Array(65_535).fill(1), Array(65_536).fill(1), new Tuple(Array(256).fill([]))];
  // Later releases write every port in its longer form.
  const portless = terms.filter((term) => !formatTerm(term).includes("#Port<"));
  await beam.bind("Bytes", encode([...edges, ...fc.sample(portless, seeded(400))]));
  // Taken from the BEAM, so that maps are in its order.
  const wanted = decode(
    await beam.evalBytes(`term_to_binary(
      [term_to_binary(T, [{minor_version, 2}]) || T <- binary_to_term(Bytes)]).`),
  );
  const writer = new TermWriter();
  for (const [i, bytes] of wanted.entries()) pieces(writer, decode(bytes), i % 2 === 0);
  assert(Buffer.concat(wanted).equals(writer.finish()));
  assert.equal(writer.length, 0);
});

Deno.test("a wrong count is refused, and writing can go on", () => {
  const writer = new TermWriter();
  assert.throws(() => writer.end(), /none is open/);
  assert.throws(() => writer.startTuple(-1), /size is -1/);
  assert.throws(() => writer.write([1, NaN]), EncodeError);
  writer.startTuple(2);
  assert.throws(() => writer.startTail(), /needs an open list/);
  writer.startList(2).write(1);
  assert.throws(() => writer.end(), /end the list: it has 1 of 2 elements/);
  assert.throws(() => writer.startTail(), /1 of 2/);
  writer.write(2);
  assert.throws(() => writer.startMap(), /list is full/);
  assert.throws(() => writer.startTail().end(), /tail is not written/);
  assert.throws(() => writer.write(3).write(4), /already has its tail/);
  assert.throws(() => writer.end().end(), /end the tuple: it has 1 of 2/);
  assert.throws(() => writer.startMap(2).write(tuple()).end(), /no value/);
  assert.throws(() => writer.write(0).end(), /1 of 2 pairs/);
  assert.throws(() => writer.write(tuple()), /already has it/);
  assert.throws(() => writer.startTuple(0).end(), /already has it/);
  assert.throws(() => writer.write(1).write(0).end().finish(), /tuple is still open/);
  const map = new Map([[tuple(), 0], [1, 0]]);
  assert.deepEqual(writer.end().finish(), encode(tuple(new ImproperList([1, 2], 3), map)));
});

Deno.test("only one whole encoded term is copied in", () => {
  const value = tuple(Array(50).fill("ab"), 2n ** 70n);
  const writer = new TermWriter({ versioned: false });
  for (const bytes of [encode(value), encode(value, { compress: true })]) {
    for (let end = 0; end < bytes.length; end++) {
      assert.throws(() => writer.writeEncoded(bytes.subarray(0, end)), DecodeError);
    }
    assert.throws(() => writer.writeEncoded(Uint8Array.of(...bytes, 0)), /1 more bytes follow/);
    assert.deepEqual(writer.writeEncoded(bytes).finish(), encode(value).subarray(1));
  }
});

Deno.test("a writer reaches through 100,000 levels, of keys too", () => {
  const lists = new TermWriter(), keys = new TermWriter();
  for (let i = 0; i < 100_000; i++) {
    lists.startList();
    keys.startMap().write(tuple()).write(0);
  }
  lists.write(1);
  keys.write(1);
  for (let i = 0; i < 100_000; i++) {
    lists.end();
    keys.write(0).end();
  }
  assert(Buffer.from(lists.finish()).equals(encode(deep(100_000, 1))));
  assert(Buffer.from(keys.finish()).equals(deepKeys(100_000, 1)));
});

Deno.test("a user's class is written in its term form, and cannot disturb the writer", () => {
  const writer = new TermWriter().startList().write({ [TO_TERM]: () => 1 });
  assert.throws(() => writer.write([{ [TO_TERM]: () => writer.end() }]), /from within a value/);
  assert.deepEqual(writer.end().finish(), encode([1]));
});
