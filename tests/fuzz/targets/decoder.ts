// `decode` and `TermReader`, which must agree. What they accept must pass through everything else.

import assert from "node:assert/strict";
import { deflateSync } from "node:zlib";
import * as api from "../../../src/term/mod.ts";
import type { Target } from "../child.ts";
import { join, mutate, type Random, uint } from "../mutate.ts";
import { sampleBytes } from "../seeds.ts";

const { compare, decode, DecodeError, encode, equals, formatTerm, TermReader, toJS } = api;
const READS = Object.getOwnPropertyNames(TermReader.prototype)
  .filter((name) => /^(read|skip|peek)/.test(name));
const TIGHT = { limits: { nesting: 2, elements: 9, integerSize: 8, inflatedSize: 99 } };

function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof DecodeError)) throw error;
  }
}

function compress(bytes: Uint8Array): Uint8Array {
  return join([131, 80], uint(Math.max(bytes.length - 1, 0), 4), deflateSync(bytes.subarray(1)));
}

function wander(random: Random, reader: api.TermReader): void {
  for (let step = 0; step < 12 && !reader.done; step++) {
    const head = attempt(() => reader.peek());
    if (!head) return;
    const enter = { tuple: "readTupleHeader", map: "readMapHeader", list: "readListHeader" };
    const read = random.oneIn(4) ? random.pick(READS) : enter[head.type] ?? "read";
    const { offset } = reader;
    if (attempt(() => [reader[read]()])) continue;
    return assert.equal(reader.offset, offset, "a failed read moved the cursor");
  }
}

export function start(seed: number): Target {
  const seeds = sampleBytes(seed);
  const packed = seeds.map(compress);
  return {
    feed(random) {
      const kind = random.below(20);
      let bytes = mutate(random, random.pick(kind === 0 ? packed : seeds), seeds);
      if (kind === 1) bytes = compress(bytes);
      const limits = random.oneIn(8) ? TIGHT : undefined;
      const term = attempt(() => decode(bytes, limits));
      wander(random, new TermReader(bytes, limits));
      if (term === undefined) return "refused";
      const reader = new TermReader(bytes, limits);
      reader.clone().skip();
      assert(equals(reader.read(), term) && reader.done, "TermReader reads another term");
      const again = decode(encode(term));
      assert(equals(again, term) && compare(again, term) === 0, "it changes on its way back");
      formatTerm(term, random.pick([{}, { syntax: "elixir" }, { width: 20 }, { maxLength: 30 }]));
      toJS(term);
      return bytes[1] === 80 ? "inflated" : "accepted";
    },
  };
}
