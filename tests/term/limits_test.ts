import assert from "node:assert/strict";
import {
  atom,
  decode,
  encode,
  NativeRecord,
  parseTerm,
  pattern,
  TermReader,
} from "../../src/term/mod.ts";
import { hashTerm } from "../../src/term/value/equality.ts";
import { startBeam } from "../support/beam.ts";

/** For each option, Erlang for a term that is just within a limit of N, and the N to try. */
const CASES = {
  nesting: ["lists:foldl(fun(_, T) -> {T} end, 0, lists:seq(1, N))", 20],
  integerSize: ["1 bsl (8 * N) - 1", 300],
  elements: ["{#{a => b}, lists:seq(1, 200), lists:duplicate(N - 205, [])}", 1000],
};

Deno.test("limits on a term from a BEAM", async (t) => {
  await using beam = await startBeam({ distributed: false });
  const readers = [decode, (bytes, options) => new TermReader(bytes, options).clone().read()];
  const bytesOf = (code, n, options = "[]") =>
    beam.evalBytes(`(fun(N) -> term_to_binary(${code}, ${options}) end)(${n})`);

  for (const [option, [code, n]] of Object.entries(CASES)) {
    await t.step(`${option} lets a term at the limit pass, and names itself past it`, async () => {
      const options = { limits: { [option]: n } }, message = new RegExp(`limits.${option}`);
      for (const how of ["[]", "[compressed]"]) {
        const [within, past] = [await bytesOf(code, n, how), await bytesOf(code, n + 1, how)];
        for (const read of readers) {
          assert.deepEqual(encode(read(within, options)), encode(decode(within)));
          assert.throws(() => read(past, options), { name: "DecodeError", message });
        }
      }
      const textOf = async (size) =>
        new TextDecoder().decode(
          await beam.evalBytes(
            `(fun(N) -> iolist_to_binary(io_lib:format("~w", [${code}])) end)(${size})`,
          ),
        );
      parseTerm(await textOf(n), options);
      const past = await textOf(n + 1);
      assert.throws(() => parseTerm(past, options), { name: "ParseError", message });
    });
  }

  await t.step("newAtoms counts only the atoms that are new", async () => {
    for (const [i, read] of readers.entries()) {
      const atoms = (tag) => `[list_to_atom("${tag}${i}é" ++ [K]) || K <- lists:seq(1, N)]`;
      const held = read(await bytesOf(atoms("a"), 50), { limits: { newAtoms: 50 } });
      assert.deepEqual(read(await bytesOf(atoms("a"), 50), { limits: { newAtoms: 0 } }), held);
      const past = await bytesOf(atoms("b"), 51, `[{minor_version, ${i + 1}}]`);
      assert.throws(
        () => read(past, { limits: { newAtoms: 50 } }),
        /more than 50 new atoms.*newAtoms/,
      );
    }
    parseTerm("[ok, new_1, new_1, new_2]", { limits: { newAtoms: 3 } });
    assert.throws(() => parseTerm("[new_3, new_4]", { limits: { newAtoms: 1 } }), /newAtoms/);
  });

  await t.step("the largest integer that it can make is within the default", async () => {
    const bytes = await beam.evalBytes(`(fun Grow(Bits, 0) -> term_to_binary((1 bsl Bits) - 1);
      Grow(Bits, Step) -> try 1 bsl (Bits + Step) of Big when Big > 0 -> Grow(Bits + Step, Step div 2)
        catch error:system_limit -> Grow(Bits, Step div 2) end end)(0, 1 bsl 27)`);
    assert(bytes.length > 500_000);
    assert.equal(typeof decode(bytes), "bigint");
  });
});

Deno.test("what would fill the heap, or take long, is refused by default", () => {
  const nils = new Uint8Array(6 + 2 ** 24 + 2).fill(106);
  nils.set([131, 108, 1, 0, 0, 1]);
  assert.throws(() => decode(nils), /more than 16777216 elements in all, which is limits.elements/);
  assert.throws(() => parseTerm("9".repeat(11e6)), /integerSize is 4194304/);
});

Deno.test("bad limits are named", () => {
  assert.throws(
    () => decode(encode(1), { limits: { nesting: 100_001 } }),
    /nesting is 100001, not/,
  );
  assert.throws(
    () => new TermReader(encode(1), { limits: { elements: "9" } }),
    /elements is 9, not/,
  );
  assert.throws(() => parseTerm("1", { limits: { size: 9 } }), /unknown option "size"/);
});

Deno.test("a list that no receiver could read is refused by its sender", () => {
  assert.throws(() => encode([new Array(2 ** 25 + 1)]), /value\[0\].*more than 33554432 elements/);
});

Deno.test("keys that differ only in which records are exported do not collide", () => {
  const record = (exported) => new NativeRecord(atom("m"), atom("r"), [], [], exported);
  const keyOf = (n) => Array.from({ length: 8 }, (_, bit) => record((n >> bit & 1) === 1));
  assert(new Set(Array.from({ length: 256 }, (_, n) => hashTerm(keyOf(n)))).size > 250);
});

Deno.test("adjacent strings count towards the elements of a text", () => {
  const limits = { elements: 10 };
  assert.equal(parseTerm('"a" "" '.repeat(10), { limits }).length, 10);
  assert.throws(() => parseTerm('"a" '.repeat(12), { limits }), /limits.elements/);
});

Deno.test("an integer segment wider than a bigint is a ParseError, or does not match", () => {
  assert.throws(() => parseTerm(`${" ".repeat(9e6)}<<-1:1100000000>>`), {
    name: "ParseError",
    message: /needs at most 1000000000 bits/,
  });
  const bytes = new Uint8Array(4 + 2 ** 27 + 1);
  bytes.set([64, 0, 0, 8, 255]);
  assert.equal(pattern("<<N:32, X:N>>").match(bytes), undefined);
});
