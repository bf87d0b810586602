import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import {
  atom,
  charlist,
  decode,
  DecodeError,
  encode,
  equals,
  float,
  ImproperList,
  TermMap,
  TermReader,
  Tuple,
  tuple,
} from "../../../src/term/mod.ts";
import { startBeam } from "../../support/beam.ts";
import { allTerms, seeded, terms } from "../../support/terms.ts";
import { deep } from "../format/cases.ts";

const times = (count, make) => Array.from({ length: count }, make);
const LEAVES = {
  integer: (r) => r.readBigInt(),
  float: (r) => float(r.readFloat()),
  atom: (r) => r.readAtom(),
  binary: (r) => r.readBinary(),
  bitstring: (r) => r.readBitString(),
  pid: (r) => r.readPid(),
  port: (r) => r.readPort(),
  ref: (r) => r.readRef(),
  fun: (r) => r.readFun(),
  record: (r) => r.read(),
};

function pieces(reader) {
  const { type } = reader.peek();
  const next = () => pieces(reader);
  if (type === "tuple") return new Tuple(times(reader.readTupleHeader(), next));
  if (type === "map") return new TermMap(times(reader.readMapHeader(), () => [next(), next()]));
  if (type !== "list") return LEAVES[type](reader);
  const elements = [];
  while (reader.peek().type === "list") {
    const count = reader.readListHeader();
    if (count === 0) return reader.readListEnd(), elements;
    elements.push(...times(count, next));
  }
  return new ImproperList(elements, next());
}

const WAYS = [pieces, (r) => r.read(), (r) => decode(r.readEncoded())];

Deno.test("a reader follows what the BEAM wrote, in one buffer", async (t) => {
  await using beam = await startBeam({ distributed: false });
  await beam.bind("Bytes", encode(fc.sample(terms, seeded(250))));
  const all = decode(
    await beam.evalBytes(`X = 7,
      Terms = [fun() -> X end, lists:duplicate(500, 1) | binary_to_term(Bytes)], term_to_binary(Terms).`),
  );
  const heads = decode(
    await beam.evalBytes(`term_to_binary([if
      is_atom(T) -> {atom, length(atom_to_list(T))}; is_binary(T) -> {binary, byte_size(T)};
      is_bitstring(T) -> {bitstring, byte_size(T)}; is_tuple(T) -> {tuple, tuple_size(T)};
      is_map(T) -> {map, map_size(T)}; is_integer(T) -> {integer, 0}; is_float(T) -> {float, 0};
      is_list(T) -> {list, (fun L([_ | R]) -> 1 + L(R); L(_) -> 0 end)(T)};
      is_pid(T) -> {pid, 0}; is_port(T) -> {port, 0}; is_reference(T) -> {ref, 0};
      is_function(T) -> {'fun', 0} end || T <- Terms]).`),
  ).map(({ elements: [type, size] }) => ({ type: type.name, size }));
  for (const options of ["[]", "[compressed]", "[{minor_version, 0}]"]) {
    await t.step(options, async () => {
      const bytes = await beam.evalBytes(`<< (term_to_binary(T, ${options})) || T <- Terms >>.`);
      const readers = WAYS.map(() => new TermReader(bytes)), skipper = new TermReader(bytes);
      for (const [i, term] of all.entries()) {
        assert.deepEqual(skipper.peek(), heads[i]);
        skipper.skip();
        for (const [way, reader] of readers.entries()) {
          assert(equals(WAYS[way](reader), term), `term ${i}, way ${way}`);
          assert.equal(reader.offset, skipper.offset);
          assert.equal(reader.done, i === all.length - 1);
        }
      }
      assert.throws(() => skipper.peek(), /no more terms/);
    });
  }
});

Deno.test("input cut at any byte is refused, and the cursor stays", () => {
  const sample = fc.sample(allTerms, seeded(120)).map((term) => encode(term))
    .filter((bytes) => bytes.length < 200);
  for (const bytes of [...sample, encode(Array(99).fill("ab"), { compress: true })]) {
    for (const way of WAYS) assert(equals(way(new TermReader(bytes)), decode(bytes)));
    for (let end = 0; end < bytes.length; end++) {
      const reader = new TermReader(bytes.subarray(0, end));
      for (const name of ["read", "skip", "readEncoded"]) {
        assert.throws(() => reader[name](), DecodeError);
        assert.equal(reader.offset, 0);
      }
      assert.throws(() => pieces(reader), DecodeError);
    }
  }
});

Deno.test("a read of the wrong type leaves the cursor where it was", () => {
  const reader = new TermReader(encode(tuple(2n ** 60n, null, [1, 2], [0x1f600], true, ["a", 1])));
  const refuses = (name, message) => {
    const { offset } = reader;
    assert.throws(() => reader[name](), { name: "DecodeError", message });
    assert.equal(reader.offset, offset);
  };
  refuses("readMapHeader", /byte 1: found a tuple where a map must be/);
  assert.equal(reader.readTupleHeader(), 6);
  refuses("readInteger", /too large/);
  refuses("readFloat", /found an integer where a float/);
  assert.equal(reader.readBigInt(), 2n ** 60n);
  refuses("readBoolean", /"nil"/);
  assert.equal(reader.readAtom(), atom("nil"));
  assert.equal(reader.readListHeader(), 2);
  assert.deepEqual(reader.readEncoded(), encode(1));
  refuses("readListEnd", new RegExp(`byte ${reader.offset}: found an integer`));
  assert.equal(reader.clone().readInteger(), 2);
  reader.skip();
  reader.readListEnd();
  refuses("readIodata", /not iodata \(value\[0\]: found 128512/);
  assert.equal(reader.readText(), "😀");
  assert.equal(reader.readBoolean(), true);
  assert.deepEqual(reader.readIodata(), Uint8Array.of(97, 1));
  assert(reader.done);
});

Deno.test("a list may come in pieces, and terms without version bytes", () => {
  const bytes = Uint8Array.of(108, 0, 0, 0, 0, 108, 0, 0, 0, 1, 97, 97, 107, 0, 1, 98, 107, 0, 0);
  for (const way of WAYS) {
    const reader = new TermReader(bytes, { versioned: false });
    assert(equals([way(reader), way(reader), reader.done], [charlist("ab"), [], true]));
  }
  assert.throws(() => new TermReader(bytes).peek(), /found 108 where the version byte/);
});

Deno.test("bad options and sizes are refused", () => {
  const packed = encode(new Uint8Array(999), { compress: true });
  assert.throws(
    () => new TermReader(packed, { limits: { inflatedSize: 9 } }).peek(),
    /inflatedSize/,
  );
  assert.throws(() => new TermReader(packed, { version: false }), /unknown option "version"/);
  assert.throws(() => new TermReader([131, 106]), /not a Uint8Array/);
  const huge = new TermReader(Uint8Array.of(131, 105, 255, 255, 255, 255));
  assert.throws(() => huge.readTupleHeader(), /cut short/);
});

Deno.test("a reader reaches through 100,000 levels", () => {
  const bytes = encode(deep(100_000, 1, tuple));
  assert.deepEqual(new TermReader(bytes).readEncoded(), bytes);
  const reader = new TermReader(bytes);
  for (let i = 0; i < 100_000; i++) reader.readTupleHeader();
  assert.deepEqual([reader.readInteger(), reader.done], [1, true]);
});
