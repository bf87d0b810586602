// Generators of random terms for property tests.

import { Buffer } from "node:buffer";
import fc from "npm:fast-check@4";
import {
  atom,
  BitString,
  encode,
  float,
  Fun,
  ImproperList,
  NativeRecord,
  Pid,
  Port,
  Ref,
  type Term,
  TermMap,
  Tuple,
} from "../../src/term/mod.ts";

/** Parameters of `fc.assert` that make a run the same every time. */
export function seeded(numRuns = 300) {
  return { seed: 131, numRuns };
}

const text = fc.oneof(
  fc.string({ maxLength: 8 }),
  fc.string({ unit: "binary", maxLength: 8 }),
  fc.string({ unit: "binary", minLength: 60, maxLength: 255 }),
);
const anyAtom = fc.oneof(fc.constantFrom("ok", "error", "a", "b", ""), text)
  .filter((name) => !["true", "false", "nil"].includes(name))
  .map((name) => atom(name));
const node = fc.constantFrom(atom("a@127.0.0.1"), atom("é@localhost"));
const u32 = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const creation = fc.integer({ min: 4, max: 2 ** 32 - 1 });
const pid = fc.tuple(node, u32, u32, creation).map((fields) => new Pid(...fields));

const integer = fc.oneof(
  fc.bigInt(-2n, 300n),
  fc.bigInt(-(2n ** 70n), 2n ** 70n),
  fc.tuple(
    fc.constantFrom(8n, 27n, 31n, 32n, 40n, 48n, 53n, 63n, 64n, 2040n, 2048n),
    fc.bigInt(-1n, 1n),
    fc.constantFrom(1n, -1n),
  ).map(([bits, step, sign]) => sign * (2n ** bits + step)),
).map((n) => Number.isSafeInteger(Number(n)) ? Number(n) : n);

const finite = fc.double({ noNaN: true, noDefaultInfinity: true });

const leaf: fc.Arbitrary<Term> = fc.oneof(
  integer,
  fc.oneof(finite, fc.constantFrom(0, -0, 1)).map((n) => Number.isInteger(n) ? float(n) : n),
  anyAtom,
  fc.constantFrom(true, false, null),
  fc.oneof(fc.uint8Array(), fc.uint8Array({ minLength: 40, maxLength: 80 })),
  fc.array(fc.nat(255)),
  fc.oneof(
    pid,
    fc.tuple(node, creation, fc.nat(2 ** 18 - 1), fc.array(u32, { minLength: 2, maxLength: 4 }))
      .map(([node, creation, first, rest]) => new Ref(node, creation, [first, ...rest])),
    fc.tuple(node, fc.oneof(u32, fc.bigInt(0n, 2n ** 64n - 1n)), creation)
      .map((fields) => new Port(...fields)),
    fc.tuple(anyAtom, anyAtom, fc.nat(255)).map((fields) => new Fun(...fields)),
    fc.tuple(fc.uint8Array(), fc.nat(255), fc.integer({ min: 1, max: 7 })).map((
      [bytes, last, bits],
    ) => new BitString(Uint8Array.of(...bytes, last & 0xff00 >> bits), bits)),
  ),
);

const NEGATIVE_ZERO = Buffer.from([70, 128, 0, 0, 0, 0, 0, 0, 0]);

/** Keys must be encodable, and leave out -0.0, which is the same key as 0.0 before OTP 27. */
function isKey(key: unknown): boolean {
  try {
    return !Buffer.from(encode(key)).includes(NEGATIVE_ZERO);
  } catch {
    return false;
  }
}

function nested<T>(leaves: fc.Arbitrary<T>, more: (parts: fc.Arbitrary<T>) => fc.Arbitrary<T>[]) {
  return fc.letrec<{ term: T }>((tie) => {
    const some = fc.array(tie("term"), { maxLength: 4 });
    const key = tie("term").filter(isKey);
    const containers = fc.oneof(
      some,
      some.map((elements) => new Tuple(elements)),
      fc.oneof(
        fc.array(fc.tuple(key, tie("term")), { maxLength: 3 }),
        fc.array(fc.tuple(anyAtom, leaves), { maxLength: 5 }),
        fc.array(fc.tuple(integer, fc.nat()), { minLength: 15, maxLength: 50 }),
      ).map((entries) => new TermMap(entries)),
      fc.tuple(tie("term"), some, tie("term")).map(([head, rest, tail]) =>
        Array.isArray(tail) || tail instanceof ImproperList
          ? [head, tail]
          : new ImproperList([head, ...rest], tail)
      ),
      ...more(tie("term")),
    ) as fc.Arbitrary<T>;
    return { term: fc.oneof({ maxDepth: 3 }, leaves, { arbitrary: containers, weight: 2 }) };
  }).term;
}

/** Terms in their decoded form that any BEAM accepts and gives back. */
export const terms: fc.Arbitrary<Term> = nested(leaf, () => []);

/** `terms`, and also native records and made-up closures. */
export const allTerms: fc.Arbitrary<Term> = nested(leaf, (term) => [
  fc.tuple(anyAtom, term, term, fc.boolean()).map(([name, x, y, exported]) =>
    new NativeRecord(atom("m"), name, [atom("x"), atom("y")], [x, y], exported)
  ),
  fc.tuple(fc.nat(3), pid, fc.array(term, { maxLength: 2 })).map(([index, pid, free]) =>
    new Fun(atom("m"), { md5: "0f".repeat(16), index, oldIndex: index, oldUniq: 7, pid, free }, 1)
  ),
]);

/** Anything that a user might send: JavaScript's own values too, a few of which cannot be encoded. */
export const values: fc.Arbitrary<unknown> = nested<unknown>(
  fc.oneof(
    leaf,
    text,
    finite,
    fc.bigInt(-300n, 300n),
    fc.constantFrom(undefined, -0, atom("true"), atom("nil"), float(0.5)),
  ),
  (value) => [
    fc.dictionary(text, value, { maxKeys: 3 }),
    fc.array(fc.tuple(fc.oneof(value, fc.constantFrom(1, 1n, "a")), value), { maxLength: 3 })
      .map((entries) => new Map(entries)),
  ],
);
