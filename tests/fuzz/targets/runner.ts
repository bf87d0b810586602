// The runner of the OTP application `deno`. A packet that is not of its protocol must end it with
// a report that says so, and any call must be answered.

import assert from "node:assert/strict";
import { setImmediate as turn } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { pour } from "../../../src/base/pour.ts";
import { PacketReader } from "../../../src/net/packets.ts";
import { onMessage } from "../../../src/port/mod.ts";
import { Runner } from "../../../src/port/runner.ts";
import { elementsOf } from "../../../src/term/internal.ts";
import { atom, decode, encode, type Term, term } from "../../../src/term/mod.ts";
import type { Target } from "../child.ts";
import { pieces, sized } from "../mutate.ts";
import { spoiltPacket } from "../packet_seeds.ts";
import { PEER_PID, sampleTerms } from "../seeds.ts";

const MODULES = fileURLToPath(new URL("../modules", import.meta.url));
const EXITED = Symbol("exited");
const REFUSAL = /^(DecodeError: |Error: Cannot serve the port: )/;

export async function start(seed: number): Promise<Target> {
  await import("../modules/sample.ts");
  Deno.exit = () => {
    throw EXITED;
  };
  const requests = sampleTerms(seed).slice(0, 50).flatMap((body) =>
    term`[{call, 1, false, <<"sample">>, same, [${body}]}, {message, ${body}},
      {call, 2, true, <<"sample.ts">>, later, [${body}]}, {reply, 0, {return, ${body}}},
      {cast, false, <<"sample">>, same, [${body}]}]` as Term[]
  );
  let reader!: PacketReader, exited = false;
  const sent: Term[] = [];
  // It is kept after its exit, which stands in for a new one.
  new Runner(["4", "0", "true", MODULES], (_, header, packet) => {
    reader = new PacketReader(header, (bytes) => {
      try {
        packet(bytes);
      } catch (error) {
        if (error !== EXITED) throw error;
        exited = true;
      }
    });
    return (bytes) => void sent.push(decode(bytes.subarray(header)));
  });
  pour(reader, sized(encode(term`{start, ${PEER_PID}}`), 4));
  onMessage(() => {});
  return {
    async feed(random) {
      sent.length = 0;
      exited = false;
      const packet = spoiltPacket(random, random.pick(requests), 4);
      for (const piece of pieces(random, packet)) pour(reader, piece);
      if (exited) {
        const [, reason] = elementsOf(sent.at(-1));
        const [, name, message] = elementsOf(elementsOf(reason)[0]);
        const text = [name, message].map((it) => new TextDecoder().decode(it)).join(": ");
        assert.match(text, REFUSAL);
        return "ended";
      }
      const [tag, id] = elementsOf(decode(packet.subarray(4)));
      if (tag !== atom("call")) return "taken";
      const answer = () => sent.find((each) => elementsOf(each)[0] === id);
      while (!answer()) await turn();
      return String(elementsOf(elementsOf(answer())[1])[0]);
    },
  };
}
