import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "npm:fast-check@4";
import * as t from "../../../src/term/mod.ts";
import { startBeam } from "../../support/beam.ts";
import { allTerms, seeded, terms } from "../../support/terms.ts";

const { atom, decode, encode, equals, tuple } = t;

Deno.test("any term makes the round trip, compressed or not", () => {
  fc.assert(
    fc.property(allTerms, fc.oneof(fc.boolean(), fc.nat(9)), (term, compress) => {
      assert.deepEqual(decode(encode(term, { compress })), term);
    }),
    seeded(500),
  );
});

Deno.test("a decoded binary is a plain Uint8Array apart from the input", () => {
  for (const size of [3, 1000, 1 << 20]) {
    const input = Buffer.from(encode(new Uint8Array(size).fill(7)));
    const binary = decode(input);
    input.fill(0);
    assert.deepEqual(binary, new Uint8Array(size).fill(7));
  }
});

Deno.test("compression is used only where it helps, and inflating is bounded", () => {
  assert.deepEqual(encode(1, { compress: 9 }), encode(1));
  const packed = Buffer.from(encode(new Uint8Array(10_000), { compress: true }));
  assert(packed.length < 100);
  assert.equal(decode(packed, { limits: { inflatedSize: 10_005 } }).length, 10_000);
  assert.throws(
    () => decode(packed, { limits: { inflatedSize: 10_004 } }),
    /inflates to 10005 bytes/,
  );
  assert.throws(() => decode(Uint8Array.of(...packed, 0)), { offset: packed.length });
  const sizes = [[100, /does not inflate to/], [20_000, /not the 20000/], [
    2 ** 31,
    /is 268435456/,
  ]];
  for (const [size, message] of sizes) {
    packed.writeUInt32BE(size, 2);
    assert.throws(() => decode(packed), { name: "DecodeError", message });
  }
});

Deno.test("wrong arguments are named", () => {
  assert.throws(() => encode(1, { compressed: true }), /unknown option "compressed"/);
  assert.throws(() => encode(1, { compress: 10 }), /compress is 10/);
  assert.throws(() => decode(encode(1), { safe: true }), /unknown option "safe"/);
  assert.throws(() => decode(encode(1), { limits: { inflatedSize: -1 } }), /inflatedSize is -1/);
  assert.throws(() => decode([131, 106]), /not a Uint8Array/);
  assert.throws(() => decode(Uint8Array.of(106)), { offset: 0, message: /starts with 106/ });
});

Deno.test("without Node's modules, all but compression works", async () => {
  const program = `
    delete globalThis.process;
    const { encode, decode } = await import("${new URL(
    "../../../src/term/mod.ts",
    import.meta.url,
  )}");
    console.log(String(decode(encode(new Uint8Array(100_000))).length));
    try { encode(1, { compress: true }) } catch (error) { console.log(error.message) }
  `;
  const { stdout } = await new Deno.Command(Deno.execPath(), { args: ["eval", program] }).output();
  assert.match(new TextDecoder().decode(stdout), /^100000\n.*has no node:zlib\n$/);
});

Deno.test("against a real BEAM", async (test) => {
  await using beam = await startBeam({ distributed: false });
  const made = async (code, options = "[]") =>
    decode(await beam.evalBytes(`term_to_binary(begin ${code} end, ${options})`));
  const holds = async (bytes, code) => {
    await beam.bind("In", bytes);
    assert.equal(await beam.eval(`(fun(It) -> ${code} end)(binary_to_term(In))`), "true", code);
  };

  await test.step("random terms come back equal, in each of its encodings", async () => {
    const sample = fc.sample(terms, seeded(1500));
    await beam.bind("In", encode(sample, { compress: true }));
    for (const options of ["[{minor_version, 0}]", "[{minor_version, 2}]", "[compressed]"]) {
      const back = await made("binary_to_term(In)", options);
      assert.equal(back.length, sample.length);
      for (const [i, term] of sample.entries()) assert(equals(back[i], term), `term ${i}`);
    }
  });

  await test.step("random terms take as many bytes as its own encoding", async () => {
    // Later releases write every port in its longer form.
    const portless = terms.filter((term) => !t.formatTerm(term).includes("#Port<"));
    const sample = fc.sample(portless, seeded(500)).map((term) => encode(term));
    await holds(
      encode(sample),
      "[] =:= [B || B <- It, size(B) =/= size(term_to_binary(binary_to_term(B), [{minor_version, 2}]))]",
    );
  });

  await test.step("each row of the term table means the same on both sides", async () => {
    for (
      const [code, term] of [
        ["[1, 2, 3]", [1, 2, 3]],
        ["[[200], [256], [], <<>>]", [[200], [256], [], new Uint8Array(0)]],
        ["lists:duplicate(65535, 1)", new Array(65_535).fill(1)],
        ["lists:duplicate(65536, 1)", new Array(65_536).fill(1)],
        ["[1 bsl 53 - 1, 1 bsl 53, -(1 bsl 3000)]", [2 ** 53 - 1, 2n ** 53n, -(2n ** 3000n)]],
        ["[1.0, -0.0, 0.1, 1.0e300]", [t.float(1), t.float(-0), 0.1, t.float(1e300)]],
        ["{true, false, nil, undefined}", tuple(true, false, null, atom("undefined"))],
        ["list_to_atom([233])", atom("é")],
        ["list_to_atom(lists:duplicate(255, 16#1F600))", atom("😀".repeat(255))],
        ["erlang:make_tuple(256, 0)", new t.Tuple(new Array(256).fill(0))],
        ["<<1, 5:3>>", new t.BitString(Uint8Array.of(1, 0xa0), 3)],
        ["[1, 2 | a]", new t.ImproperList([1, 2], atom("a"))],
        ["fun lists:sum/1", new t.Fun(atom("lists"), atom("sum"), 1)],
      ]
    ) {
      assert.deepEqual(await made(code), term, code);
      await holds(encode(term), `It =:= ${code}`);
    }
    await holds(encode({ k: ["é", undefined] }), `It =:= #{<<"k">> => [<<195, 169>>, undefined]}`);
    assert.deepEqual(
      await made("lists:duplicate(1000, a)", "[compressed]"),
      Array(1000).fill(atom("a")),
    );
  });

  await test.step("keys of every kind are found with newly built values", async () => {
    const code = `#{[] => 1, #{} => 2, {a} => 3, a => 4, <<"a">> => 5}`;
    const map = await made(code);
    const keys = [[], {}, tuple(atom("a")), atom("a"), "a"];
    assert.deepEqual(keys.map((key) => map.get(key)), [1, 2, 3, 4, 5]);
    await holds(encode(map), `It =:= ${code}`);
  });

  await test.step("live identifiers and closures come back equal, and closures run", async () => {
    await beam.load("-module(adder). -export([by/1]). by(N) -> fun(X) -> X + N end.");
    const live = await made(
      "Live = {self(), hd(erlang:ports()), make_ref(), adder:by(1 bsl 70), fun() -> ok end}",
    );
    assert.deepEqual(live.elements[3].closure.free, [2n ** 70n]);
    await holds(encode(live), "It =:= Live andalso (element(4, It))(1) =:= 1 bsl 70 + 1");
    const closure = await beam.evalBytes("term_to_binary(adder:by(5), [{minor_version, 2}])");
    assert.deepEqual(encode(decode(closure)), closure);
  });

  await test.step("old and unusual encodings read as it reads them", async () => {
    const node = [115, 3, 97, 64, 98], word = [0, 0, 0, 5];
    for (
      const body of [
        [119, 2, 195, 169],
        [100, 0, 1, 233],
        [115, 1, 233],
        [103, ...node, ...word, ...word, 2],
        [102, ...node, ...word, 2],
        [101, ...node, ...word, 2],
        [114, 0, 3, ...node, 2, ...word, ...word, ...word],
        [120, ...node, 0, 0, 0, 0, ...word, ...word],
        [110, 10, 1, 7, 0, 0, 0, 0, 0, 0, 0, 0, 0],
        [110, 1, 1, 0],
        [108, 0, 0, 0, 0, 97, 1],
        [108, 0, 0, 0, 1, 97, 1, 107, 0, 1, 2],
        [108, 0, 0, 0, 1, 97, 1, 108, 0, 0, 0, 0, 108, 0, 0, 0, 1, 97, 2, 97, 3],
        [77, 0, 0, 0, 1, 8, 255],
        [77, 0, 0, 0, 1, 3, 255],
      ]
    ) {
      const bytes = Uint8Array.of(131, ...body);
      await beam.bind("In", bytes);
      assert.deepEqual(decode(bytes), await made("binary_to_term(In)"), `${body}`);
    }
  });
});
