// Native records exist from OTP 29. The bytes and the text here are what OTP 29 gives for them.

import assert from "node:assert/strict";
import { atom, decode, encode, formatTerm, NativeRecord } from "../../../src/term/mod.ts";
import { startBeam } from "../../support/beam.ts";

const BYTES = Uint8Array.fromHex(
  "8343000000020177067368617065737705706f696e74770179770178430000000000770673686170657377074f6464206f6e656101",
);
const TEXT = "#shapes:point{y = #shapes:'Odd one'{},x = 1}";

const SHAPES = `-module(shapes).
-export([sample/0]).
-export_record([point]).
-record #point{y, x}.
-record #'Odd one'{}.
sample() -> #point{x = 1, y = #'Odd one'{}}.
`;

Deno.test("a native record decodes, encodes and prints", () => {
  const odd = new NativeRecord(atom("shapes"), atom("Odd one"), [], [], false);
  const point = new NativeRecord(atom("shapes"), atom("point"), [atom("y"), atom("x")], [odd, 1]);
  assert.deepEqual(decode(BYTES), point);
  assert.deepEqual(encode(point), BYTES);
  assert.equal(formatTerm(point), TEXT);
});

Deno.test("a BEAM agrees on that record from OTP 29, and refuses it before", async () => {
  await using beam = await startBeam({ distributed: false });
  await beam.bind("Bytes", BYTES);
  if (Number(await beam.eval("list_to_integer(erlang:system_info(otp_release))")) < 29) {
    return await assert.rejects(beam.eval("binary_to_term(Bytes)"), /badarg/);
  }
  await beam.load(SHAPES);
  assert.deepEqual(await beam.evalBytes("term_to_binary(shapes:sample())"), BYTES);
  assert.equal(await beam.eval("binary_to_term(Bytes)"), TEXT);
});
