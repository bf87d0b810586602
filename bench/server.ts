// The yardstick's server, written as any user of Beamlet would write it.

import { atom, type Behaviour, genServer, type TermMap, Tuple } from "../mod.ts";

const BUMP = atom("bump");
const N = atom("n");

/** Echoes, bumps rows and counts casts. */
export function bench(): Behaviour {
  return genServer({
    init: () => ({ casts: 0 }),
    handleCall: (request, { state }) => {
      if (!(request instanceof Tuple)) {
        const { casts } = state;
        state.casts = 0;
        return casts;
      }
      const [operation, value] = request.elements;
      if (operation !== BUMP) return value;
      for (const row of value as TermMap<number>[]) row.set(N, row.get(N)! + 1);
      return value;
    },
    handleCast: (_, { state }) => void state.casts++,
  });
}
