// Random terms for printing and ordering. They come from small pools, so that they often tie or
// differ only deep inside, and sit on the edges of what is printable.

import fc from "npm:fast-check@4";
import {
  atom,
  BitString,
  charlist,
  float,
  Fun,
  ImproperList,
  Pid,
  Port,
  Ref,
  TermMap,
  Tuple,
} from "../../../src/term/mod.ts";

const of = fc.constantFrom;
const few = <T>(item: fc.Arbitrary<T>, minLength = 0) =>
  fc.array(item, { minLength, maxLength: 3 });
const small = fc.nat(2);

const text = fc.string({
  unit: of(..."aaabbzZ0_@ .'\"\\\0\x07\b\n\r\x0e\x1b~\x7f\x9f\xa0À×ßé÷ÿĀ\ufeff\uffff😀"),
  maxLength: 3,
});
const bytes = few(of(0, 10, 97, 127, 128, 160, 169, 195, 255)).map((b) => Uint8Array.from(b));
const name = text.map(atom);

const data = fc.oneof(
  of<unknown>(-1, 0, 1, 2, 97, 97n, 0.5, 97.5, float(1), float(2), float(97), true, false, null),
  of<unknown>(2n ** 53n, 2n ** 53n + 1n, 2 ** 53, -(2n ** 70n), -(2 ** 70), 1e300, undefined),
  name,
  text,
  text.map(charlist),
  bytes,
  fc.tuple(bytes, of(0, 128, 255), of(1, 2, 7)).map(([start, last, bits]) =>
    new BitString(Uint8Array.of(...start, last), bits)
  ),
);

const node = of(atom("a@h"), atom("b@h"));
const creation = of(1, 2);
const pid = fc.tuple(node, small, small, creation).map((fields) => new Pid(...fields));
const opaque = fc.oneof(
  pid,
  fc.tuple(node, small, creation).map((fields) => new Port(...fields)),
  fc.tuple(node, creation, few(small, 1)).map((fields) => new Ref(...fields)),
  fc.tuple(node, node, small).map((fields) => new Fun(...fields)),
  fc.tuple(node, small, small, pid, few(small)).map(([module, index, oldUniq, pid, free]) => {
    const md5 = String(oldUniq).repeat(32);
    return new Fun(module, { md5, index, oldIndex: index, oldUniq, pid, free }, 0);
  }),
);

function nested(leaf: fc.Arbitrary<unknown>, depth: number): fc.Arbitrary<unknown> {
  if (depth === 0) return leaf;
  const part = nested(leaf, depth - 1);
  return fc.oneof(
    { arbitrary: leaf, weight: 3 },
    few(part),
    few(part).map((parts) => new Tuple(parts)),
    few(fc.tuple(part, part)).map((entries) => new TermMap(entries)),
    few(fc.tuple(text, part)).map(Object.fromEntries),
    fc.tuple(few(part, 1), leaf).map(([parts, tail]) =>
      Array.isArray(tail) ? parts : new ImproperList(parts, tail)
    ),
  );
}

/** Values whose text is the same on every node. */
export const printable = nested(data, 3);

/** Values of every kind that OTP 25 knows. */
export const ordered = fc.oneof(
  opaque,
  nested(fc.oneof(data, opaque), 2),
  nested(of<unknown>(1, 2, float(1), float(2)), 2),
);

/** A list in a list, and so on, or whatever `wrap` makes. */
export function deep(depth: number, core: unknown, wrap = (inner: unknown): unknown => [inner]) {
  for (let i = 0; i < depth; i++) core = wrap(core);
  return core;
}

/** The encoding of `#{{} => 0, #{{} => 0, ...} => 0}`, whose depth is all in its keys. */
export function deepKeys(depth: number, core: number): Uint8Array {
  const open = Array(depth).fill([116, 0, 0, 0, 2, 104, 0, 97, 0]).flat();
  return Uint8Array.from([131, ...open, 97, core, ...Array(depth).fill([97, 0]).flat()]);
}
