import assert from "node:assert/strict";
import { decode, encode, schema as s, tuple } from "../../../src/term/mod.ts";
import { startElixir } from "../../support/beam.ts";

Deno.test("dates, decimals and sets agree with Elixir", async (test) => {
  await using elixir = await startElixir({ distributed: false });
  const made = async (code) => decode(await elixir.evalBytes(`:erlang.term_to_binary(${code})`));
  const holds = async (term, code) => {
    await elixir.bind("bytes", encode(term));
    assert.equal(await elixir.eval(`x = :erlang.binary_to_term(bytes); ${code}`), "true", code);
  };

  await test.step("DateTime", async () => {
    for (const ms of [0, -1, 1709210096789, -61000000000123, -70000000000000, 253402300799999]) {
      const code = `DateTime.from_unix!(${ms}, :millisecond)`;
      assert.deepEqual(s.dateTime.fromTerm(await made(code)), new Date(ms));
      await holds(s.dateTime.toTerm(new Date(ms)), `x === ${code}`);
    }
    const paris = `%{~U[2024-07-01 12:00:00.123999Z] |
      time_zone: "Europe/Paris", zone_abbr: "CEST", utc_offset: 3600, std_offset: 3600}`;
    const instant = await made(`DateTime.to_unix(${paris}, :millisecond)`);
    assert.equal(s.dateTime.fromTerm(await made(paris)).getTime(), instant);
    const naive = await made("~N[2024-07-01 12:00:00]");
    assert.throws(() => s.dateTime.fromTerm(naive), /wanted %DateTime\{\}/);
    assert.throws(() => s.dateTime.toTerm(new Date(NaN)), /wanted a valid Date/);
    assert.throws(() => s.dateTime.toTerm(new Date(253402300800000)), /years -9999 to 9999/);
  });

  await test.step("NaiveDateTime and Date", async () => {
    for (const ms of [0, -1, 1709210096789, -70000000000000, 253402300799999]) {
      const code = `DateTime.from_unix!(${ms}, :millisecond)`;
      const [naive, day] = [`DateTime.to_naive(${code})`, `DateTime.to_date(${code})`];
      assert.deepEqual(s.naiveDateTime.fromTerm(await made(naive)), new Date(ms));
      await holds(s.naiveDateTime.toTerm(new Date(ms)), `x === ${naive}`);
      assert.equal(
        s.date.fromTerm(await made(day)).getTime(),
        new Date(ms).setUTCHours(0, 0, 0, 0),
      );
      await holds(s.date.toTerm(new Date(ms)), `x === ${day}`);
    }
    const never = await made("%{~D[2023-02-28] | day: 29}");
    assert.throws(() => s.date.fromTerm(never), /date and time that exist/);
    assert.throws(() => s.naiveDateTime.fromTerm(never), /wanted %NaiveDateTime\{\}/);
  });

  // Each row is what Decimal 3.1 holds for the text, and prints.
  await test.step("Decimal", async () => {
    const code = (sign, coef, exp) =>
      `%{__struct__: Decimal, sign: ${sign}, coef: ${coef}, exp: ${exp}}`;
    for (
      const [text, ...fields] of [
        ["19.90", 1, 1990, -2],
        ["-0", -1, 0, 0],
        ["0.000001", 1, 1, -6],
        ["1.0E-7", 1, 10, -8],
        ["1E+3", 1, 1, 3],
        ["-1.23456789012345678901E+1020", -1, 123456789012345678901n, 1000],
        ["NaN", 1, ":NaN", 0],
        ["-Infinity", -1, ":inf", 0],
      ]
    ) {
      assert.equal(s.decimal.fromTerm(await made(code(...fields))), text);
      await holds(s.decimal.toTerm(text), `x === ${code(...fields)}`);
    }
    await holds(s.decimal.toTerm("+5e-0"), `x === ${code(1, 5, 0)}`);
    for (const bad of ["", ".", "1,5", " 1", "e3", 1.5]) {
      assert.throws(() => s.decimal.toTerm(bad), /wanted a decimal number as text/);
    }
    const negative = await made(code(1, -1, 0));
    assert.throws(() => s.decimal.fromTerm(negative), /coefficient of 0 or more/);
  });

  await test.step("calendar datetime", async () => {
    const code = ":calendar.system_time_to_universal_time(1709210096, :second)";
    assert.deepEqual(s.calendarDateTime.fromTerm(await made(code)), new Date(1709210096000));
    await holds(s.calendarDateTime.toTerm(new Date(1709210096789)), `x === ${code}`);
    const never = tuple(tuple(2023, 2, 29), tuple(0, 0, 0));
    assert.throws(() => s.calendarDateTime.fromTerm(never), /date and time that exist/);
  });

  await test.step("MapSet and list", async () => {
    const members = new Set(["a", "b"]);
    const code = 'MapSet.new(["a", "b"])';
    const newer = '%{__struct__: MapSet, map: :sets.from_list(["a", "b"], version: 2)}';
    for (const each of [code, newer]) {
      assert.deepEqual(s.mapSet(s.text).fromTerm(await made(each)), members);
    }
    const versioned = await made('Version.match?(System.version(), "< 1.15.0")');
    await holds(s.mapSet(s.text, { versioned }).toTerm(members), `x === ${code}`);
    await holds(s.mapSet(s.text).toTerm(members), `x === ${newer} and MapSet.equal?(x, ${code})`);
    await holds(s.set(s.text).toTerm(members), 'x === ["a", "b"]');
    assert.deepEqual(s.set(s.integer).fromTerm([1, 2, 1]), new Set([1, 2]));
  });
});

Deno.test("a bare Date or Set is refused, naming its conversions", () => {
  assert.throws(() => encode([new Date()]), /schema.dateTime or schema.calendarDateTime/);
  assert.throws(() => encode([new Set()]), /schema.mapSet or schema.set/);
});
