import { encode, type Term } from "../../src/term/mod.ts";
import { join, mutate, mutateTerm, type Random, sized } from "./mutate.ts";
import { ODD_TERMS } from "./seeds.ts";

/** The packet of a term, with a fault in the term or in its bytes. */
export function spoiltPacket(random: Random, term: Term, header: number): Uint8Array {
  const kind = random.below(3);
  const options = { compress: random.oneIn(20) };
  const bytes = encode(kind === 0 ? mutateTerm(random, term, ODD_TERMS) : term, options);
  return sized(
    join(kind === 0 ? bytes : mutate(random, bytes)).subarray(0, 256 ** header - 1),
    header,
  );
}
