// A raw port that serves requests. Each whole packet must get exactly one answer.

import assert from "node:assert/strict";
import { setImmediate as turn } from "node:timers/promises";
import { pour } from "../../../src/base/pour.ts";
import type { PipeSink } from "../../../src/net/pipes.ts";
import { OpenPort } from "../../../src/port/raw/port.ts";
import { atom, decode, type Tuple, tuple } from "../../../src/term/mod.ts";
import { DEFAULT_LIMITS } from "../../support/limits.ts";
import type { Target } from "../child.ts";
import { later, same } from "../modules/sample.ts";
import { join, mutate, pieces } from "../mutate.ts";
import { spoiltPacket } from "../packet_seeds.ts";
import { sampleTerms } from "../seeds.ts";

const LIMITS = { ...DEFAULT_LIMITS, messageSize: 200 };

/** How many packets get an answer, and whether the bytes end within one. */
function count(bytes: Uint8Array, header: number): [number, boolean] {
  let packets = 0, at = 0;
  while (at + header <= bytes.length) {
    const size = bytes.subarray(at, at += header).reduce((sum, byte) => sum * 256 + byte);
    if ((at += size) <= bytes.length || size > LIMITS.messageSize) packets++;
  }
  return [packets, at !== bytes.length];
}

export function start(seed: number): Target {
  const requests = sampleTerms(seed).map((term, i) => tuple(atom(i % 2 ? "same" : "later"), term));
  const answers: Tuple[] = [];
  const open = (header: 1 | 2 | 4, plain: boolean) => {
    let sink!: PipeSink;
    const port = new OpenPort(header, false, LIMITS, (given) => {
      sink = given;
      const write = (bytes: Uint8Array) => void answers.push(decode(bytes.subarray(header)));
      return { write, pause() {}, resume() {}, close: async () => {} };
    });
    const served = port.serve({ same, later }, { plain });
    return { sink, served };
  };
  // A port serves until an input is cut.
  const ports: Record<number, ReturnType<typeof open> | undefined> = {};
  return {
    async feed(random) {
      const header = random.pick([1, 2, 4] as const);
      const { sink, served } = ports[header] ??= open(header, header === 2);
      answers.length = 0;
      let bytes = spoiltPacket(random, random.pick(requests), header);
      if (random.oneIn(4)) bytes = join(bytes, spoiltPacket(random, random.pick(requests), header));
      // With a false length, the zeros in a term are so many empty packets.
      if (random.oneIn(8)) bytes = mutate(random, bytes).subarray(0, 100);
      for (const piece of pieces(random, bytes)) pour(sink, piece);
      const [packets, isCut] = count(bytes, header);
      // Answers take no timer, so by the next turn all have come.
      await turn();
      if (isCut) {
        ports[header] = undefined;
        sink.ended();
        await assert.rejects(served, /the port closed \d+ bytes into a packet/);
      }
      assert.equal(answers.length, packets);
      if (isCut || packets === 0) return "cut";
      const [tag, reason] = answers[0].elements;
      const name = reason?.elements?.[0]?.elements?.[1];
      if (tag === atom("error") && name instanceof Uint8Array) {
        assert.equal(new TextDecoder().decode(name), "DecodeError");
      }
      return String(tag);
    },
  };
}
