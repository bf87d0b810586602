import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import {
  atom,
  BitString,
  charlist,
  decode,
  encode,
  float,
  formatTerm,
  Fun,
  NativeRecord,
  Pid,
  Port,
  Ref,
  TermMap,
  tuple,
} from "../../../src/term/mod.ts";
import { startBeam } from "../../support/beam.ts";
import { deep, deepKeys, printable } from "./cases.ts";

const seed = 20;
const range = (length: number) => Array.from({ length }, (_, i) => i);

Deno.test("formatTerm prints as the BEAM does", async (t) => {
  await using beam = await startBeam({ distributed: false });
  const release = Number(await beam.eval("list_to_integer(erlang:system_info(otp_release))."));
  // From OTP 26, map keys are in order only on request.
  const control = release >= 26 ? "~0tkp" : "~0tp";

  async function check(values: unknown[]) {
    await beam.bind("Bytes", encode(values));
    const texts = decode(
      await beam.evalBytes(`term_to_binary([unicode:characters_to_binary(
        io_lib:format("${control}", [T])) || T <- binary_to_term(Bytes)]).`),
    ) as Uint8Array[];
    assert.equal(texts.length, values.length);
    for (const [i, value] of values.entries()) {
      const wanted = new TextDecoder().decode(texts[i]);
      assert.equal(formatTerm(value), wanted);
      assert.equal(formatTerm(decode(encode(value))), wanted);
    }
  }

  await t.step("random terms", () => check(fc.sample(printable, { seed, numRuns: 3000 })));

  await t.step("every character, in every kind of text", () =>
    check(
      range(300).flatMap((code) => {
        const char = String.fromCharCode(code);
        const names = [atom(char), atom(`a${char}`)];
        // OTP 25 garbles the name of a fun beyond ASCII, taking each byte for a character.
        const funs = code < 128 ? [new Fun(names[0], names[1], 1)] : [];
        return [...names, ...funs, char, [code], Uint8Array.of(97, code)];
      }),
    ));

  await t.step("reserved words", () => {
    const words = `after and andalso band begin bnot bor bsl bsr bxor case catch cond div end fun if
      let not of or orelse receive rem try when xor query spec ${
      release >= 27 ? "maybe else" : ""
    }`;
    const atoms = words.split(/\s+/).map(atom);
    return check([...atoms, ...atoms.map((name) => new Fun(name, name, 2))]);
  });

  await t.step("floats", () => {
    const digits = ["1", "12", "123", "12345678", "123456789012345", "9007199254740991"];
    const round = digits.flatMap((d) => range(60).map((e) => Number(`${d}e${e - 35}`)));
    const any = fc.double({ noNaN: true, noDefaultInfinity: true });
    const edges = [0, -0, 2 ** 53, Number.MIN_VALUE, -Number.MAX_VALUE];
    return check([...round, ...edges, ...fc.sample(any, { seed, numRuns: 2000 })].map(float));
  });

  await t.step(
    "other forms of a value",
    () =>
      check([-0, [97n, 98], 7n ** 999n, new Map<unknown, unknown>([["b", 1], [2n, 2], [0.5, 3]])]),
  );

  await t.step("closures", async () => {
    const funs = "[fun() -> Bytes end, fun(X) -> X end, rand:seed_s(exsss, 1)]";
    const bytes = await beam.evalBytes(`Funs = ${funs}, term_to_binary(Funs).`);
    await check(decode(bytes) as unknown[]);
  });
});

Deno.test("formatTerm names the node of an identifier", () => {
  const node = atom("app@host");
  assert.equal(
    formatTerm([new Pid(node, 85, 0, 1), new Ref(node, 1, [1, 2, 3]), new Port(node, 7, 1)]),
    "[<app@host.85.0>,#Ref<app@host.3.2.1>,#Port<app@host.7>]",
  );
});

Deno.test("formatTerm prints what only later releases have", () => {
  const record = new NativeRecord(atom("geo"), atom("Point"), [atom("x"), atom("y")], [1, [2]]);
  assert.equal(formatTerm(record), "#geo:'Point'{x = 1,y = [2]}");
  assert.equal(formatTerm([atom("maybe"), atom("else")]), "['maybe','else']");
  assert.equal(formatTerm(new TermMap([[float(0), 1], [float(-0), 2]])), "#{-0.0 => 2,0.0 => 1}");
});

function assertCuts(value: unknown, lengths: number[]) {
  const whole = formatTerm(value);
  for (const maxLength of lengths) {
    const start = whole.slice(0, maxLength - 3).replace(/[\ud800-\udbff]$/, "");
    assert.equal(
      formatTerm(value, { maxLength }),
      whole.length > maxLength ? `${start}...` : whole,
    );
  }
}

Deno.test("maxLength keeps the beginning of the text", () => {
  const shuffled = range(200).map((i) => [(i * 77) % 200, i] as const);
  const values = [
    "a".repeat(50),
    "é".repeat(50),
    `a${"é".repeat(50)}`,
    "😀".repeat(20),
    atom("😀".repeat(20)),
    new Uint8Array(50).fill(233),
    new BitString(new Uint8Array(30), 3),
    charlist("a\n".repeat(20)),
    10n ** 60n,
    new TermMap(shuffled),
    Object.fromEntries(shuffled),
    deep(30, []),
  ];
  for (const value of [...values, values]) assertCuts(value, range(130).slice(3));
});

Deno.test("maxLength is never passed, and changes nothing that fits", () => {
  fc.assert(
    fc.property(printable, fc.integer({ min: 3, max: 60 }), (value, maxLength) => {
      const whole = formatTerm(value), cut = formatTerm(value, { maxLength });
      if (whole.length <= maxLength) assert.equal(cut, whole);
      else assert.ok(cut.length <= maxLength && cut.endsWith("...") && cut.isWellFormed(), cut);
    }),
    { seed, numRuns: 2000 },
  );
});

Deno.test("maxLength does not read what it cuts off", () => {
  const options = { maxLength: 12 };
  assert.equal(formatTerm(deep(200, 1, (x) => tuple(x, x)), options), "{{{{{{{{{...");
  assert.equal(formatTerm([...range(20), Symbol()], options), "[0,1,2,3,...");
  assert.equal(formatTerm(`${"a".repeat(99)}\0`, options), '<<"aaaaaa...');
  assert.equal(formatTerm(-(255n << 4_000_000n), options), "-16#FF000...");
});

Deno.test("formatTerm prints 100,000 levels", () => {
  const depth = 100_000;
  assert.equal(formatTerm(deep(depth, 1)), `${"[".repeat(depth)}1${"]".repeat(depth)}`);
  assert.equal(
    formatTerm(decode(deepKeys(depth, 1))),
    `${"#{{} => 0,".repeat(depth - 1)}#{1 => 0,{} => 0}${" => 0}".repeat(depth - 1)}`,
  );
});

Deno.test("formatTerm refuses what is no term, in the words of encode", () => {
  const cycle: unknown[] = [];
  cycle.push(cycle);
  const values = [cycle, { b: 1, a: [NaN] }, ["\ud800"], [new Map([[Symbol(), 1]])], new Date()];
  for (const value of values) {
    assert.throws(() => formatTerm(value), (error: Error) => {
      assert.throws(() => encode(value), { name: error.name, message: error.message });
      return true;
    });
  }
});

Deno.test("formatTerm refuses bad options", () => {
  assert.throws(() => formatTerm(1, { depth: 1 } as never), /unknown option "depth"/);
  assert.throws(() => formatTerm(1, 80 as never), /the options are 80, not an object/);
  for (const maxLength of [2, -1, 3.5, NaN]) {
    assert.throws(() => formatTerm(1, { maxLength }), /not an integer of at least 3/);
  }
});
