// The module of the benchmarks' groups.

import { atom, type Behaviour, genServer, type Pid } from "../mod.ts";
import { SMALL } from "./stage.ts";

export { bench } from "./server.ts";

/** Answers a count by casting that many messages to `sink`, with how many it says it got. */
export function streamer(sink: Pid): Behaviour {
  return genServer({
    handleCall: (count, { self }) => {
      for (let i = 0; i < (count as number); i++) self.cast(sink, SMALL);
      return self.call(sink, atom("take_count"));
    },
  });
}

/** Keeps a core busy for a few milliseconds. */
export function crunch(rounds: number): number {
  let state = 1;
  for (let i = 0; i < rounds; i++) state = Math.imul(state ^ state >>> 15, 0x2c1b3c6d) + i | 0;
  return state;
}
