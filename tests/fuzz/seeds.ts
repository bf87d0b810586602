// Valid terms, from which the targets make their inputs.

import fc from "npm:fast-check@4";
import { atom, encode, Fun, parseTerm, Pid, Ref, type Term } from "../../src/term/mod.ts";
import { allTerms } from "../support/terms.ts";
import { join, uint } from "./mutate.ts";

const NODE = [115, 3, 97, 64, 98];

/** Forms that a BEAM reads and `encode` never writes. */
const OTHER_FORMS = [
  [99, ...new TextEncoder().encode("1.50000000000000000000e+00".padEnd(31, "\0"))],
  [100, 0, 2, 0xe9, 97],
  [103, ...NODE, ...uint(1, 4), ...uint(2, 4), 1],
  [102, ...NODE, ...uint(1, 4), 1],
  [101, ...NODE, ...uint(1, 4), 1],
  [114, 0, 2, ...NODE, 1, ...uint(1, 4), ...uint(2, 4)],
  [105, ...uint(1, 4), 111, ...uint(2, 4), 1, 7, 7],
  [108, ...uint(1, 4), 106, 108, ...uint(1, 4), 106, 107, 0, 2, 1, 2],
];

/** Terms of every kind. */
export function sampleTerms(seed: number): Term[] {
  return fc.sample(allTerms, { seed, numRuns: 400 }).filter((term) => encode(term).length < 400);
}

/** The same in the external format, and in its older forms. */
export function sampleBytes(seed: number): Uint8Array[] {
  const others = OTHER_FORMS.map((bytes) => join([131], bytes));
  return [...sampleTerms(seed).map((term) => join(encode(term))), ...others, ...others];
}

/** The name under which the fuzzer connects, and a process and a reference of that node. */
export const PEER = "peer@fuzz";
export const PEER_PID = new Pid(atom(PEER), 80, 0, 7);
export const PEER_REF = new Ref(atom(PEER), 7, [1, 2, 3]);

/** What is put in place of a part of a well-formed message. */
export const ODD_TERMS: readonly Term[] = [
  ...parseTerm(`[0, -1, 37, 1.5, 1.0, 16#ffffffff, 16#ffffffffffffffffffff, true, nil, '', normal,
    kill, undefined, constructor, '__proto__', toString, 'no@where', 'not a node', [], [[]], "text",
    [a|b], [1114112], <<>>, <<"x">>, <<255>>, <<1:1>>, {}, {a}, {a, b}, {{}, {}}, [{}], [{a, b, c}],
    #{}, #{a => 1}]`) as Term[],
  atom(PEER),
  PEER_PID,
  [PEER_PID],
  PEER_REF,
  new Pid(atom("no@where"), 1, 0, 1),
  new Pid(atom("not a node"), 2 ** 32 - 1, 2 ** 32 - 1, 0),
  new Ref(atom("no@where"), 0, [1]),
  new Fun(atom("m"), atom("f"), 3),
];
