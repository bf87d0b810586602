// The codec, beside erlang_js, the BEAM's own and JSON.

import { Buffer } from "node:buffer";
import erlangJs from "npm:erlang_js@^2.0.7";
import { decode, encode, equals, toJS } from "../mod.ts";
import { check, type Contender, figure, printTable, race, repeat } from "./measure.ts";
import { onBeam, Stage } from "./stage.ts";

const { Erlang } = erlangJs;
const SAMPLES = {
  rows: "100 rows",
  small: "small tuple",
  deep: "1,000 deep",
  blob: "1 MiB binary",
};

// erlang_js answers through a callback, which it calls before it returns.
function viaCallback<T>(work: (input: unknown, done: unknown) => void, input: unknown): T {
  let result: T | undefined;
  work(input, (error: unknown, value: T) => {
    if (error) throw error;
    result = value;
  });
  return result!;
}

function times(count: number, work: () => unknown): Contender {
  return repeat(() => {
    for (let i = 0; i < count; i++) check(work() !== undefined, "no result");
    return count;
  });
}

await using stage = await Stage.open();
const beam = await stage.beam();
const rows = [["Microseconds", "Beamlet", "BEAM", "erlang_js", "JSON"]];

for (const [sample, label] of Object.entries(SAMPLES)) {
  const bytes = await beam.evalBytes(`term_to_binary(peer_bench:sample(${sample}))`);
  const term = decode(bytes);
  check(equals(decode(encode(term)), term), `a round trip of ${label}`);
  const buffer = Buffer.from(bytes);
  const theirs = viaCallback(Erlang.binary_to_term, buffer);
  // JSON has no binaries, so it carries one as base64.
  const plain = toJS(term);
  const stringify = (): string =>
    JSON.stringify(term instanceof Uint8Array ? term.toBase64() : plain);
  const json = stringify();
  const parse = (): unknown =>
    sample === "blob" ? Uint8Array.fromBase64(JSON.parse(json)) : JSON.parse(json);
  const count = sample === "small" ? 1000 : 10;
  const decoding = await race(
    times(count, () => decode(bytes)),
    onBeam(beam, `{decode, ${sample}}`),
    times(count, () => viaCallback(Erlang.binary_to_term, buffer)),
    times(count, parse),
  );
  const encoding = await race(
    times(count, () => encode(term)),
    onBeam(beam, `{encode, ${sample}}`),
    times(count, () => viaCallback(Erlang.term_to_binary, theirs)),
    times(count, stringify),
  );
  rows.push([`decode ${label}`, ...decoding.map((rate) => figure(1e6 / rate))]);
  rows.push([`encode ${label}`, ...encoding.map((rate) => figure(1e6 / rate))]);
}
printTable("The codec: time for one term", rows);
