import assert from "node:assert/strict";
import { copyTerm } from "../../../src/term/internal.ts";
import * as t from "../../../src/term/mod.ts";
import { startCluster } from "../../support/cluster.ts";

const { atom, decode, encode, equals, schema: s, TermMap, TO_TERM, toJS, tuple } = t;

class Form {
  constructor(make) {
    this.make = make;
  }
  [TO_TERM]() {
    return this.make(this);
  }
}
const as = (form) => new Form(() => form);

const CASES = [
  [as(1), 1],
  [as(null), null],
  [as(as("text")), "text"],
  [{ k: [as(tuple(as(atom("a")), 2))] }, { k: [tuple(atom("a"), 2)] }],
  [new Map([[as(1), as([])]]), new Map([[1, []]])],
  [Object.assign(new Map([[1n, 1]]), { [TO_TERM]: () => 5 }), 5],
  [{ [TO_TERM]: () => 5 }, 5],
  [new Form(() => encode(as(1))), encode(1)],
];

Deno.test("an object stands for its form, at any depth", () => {
  for (const [value, form] of CASES) {
    assert.deepEqual(encode(tuple(1, value, 2)), encode(tuple(1, form, 2)));
    assert.deepEqual(copyTerm(value), copyTerm(form));
    assert.deepEqual(toJS(value), toJS(form));
    assert(equals(value, form));
    assert.equal(t.formatTerm(tuple(value)), t.formatTerm(tuple(form)));
    assert.equal(new TermMap([[value, 7]]).get(form), 7);
  }
  const joined = new t.ImproperList([1], as([2]));
  assert.deepEqual([copyTerm(joined), decode(encode(joined))], [[1, 2], [1, 2]]);
});

Deno.test("a form adds no depth", () => {
  let value = as(1), term = 1;
  for (let i = 0; i < 100_000; i++) [value, term] = [as(tuple(value)), tuple(term)];
  assert(equals(decode(encode(value)), term));
  assert(equals(value, term));
});

Deno.test("a method that leads to no term is an error", () => {
  const endless = () => new Form(endless);
  for (
    const [make, message] of [
      [(self) => self, /returns the object itself/],
      [(self) => [self], /cycle/],
      [(self) => encode(self), /needs its own result/],
      [endless, /only to further objects/],
      [() => {}, /returns nothing/],
      [() => [NaN], /value\[0\]\[TO_TERM\]\(\)\[0\]: Erlang has no float/],
    ]
  ) {
    for (const run of [encode, copyTerm, t.formatTerm]) {
      assert.throws(() => run([new Form(make)]), { name: "EncodeError", message });
    }
  }
  assert.throws(() => encode(new Map([[as(1), 1], [1, 2]])), /equals an earlier key/);
});

Deno.test("toJS finds forms at any depth", () => {
  const form = s.instance(Form, s.tuple(s.atom("form"), s.integer), { from: ([, n]) => as(n) });
  const date = new Date(0);
  const term = { at: [s.dateTime.toTerm(date)], one: form.toTerm(as(tuple(atom("form"), 1))) };
  const { at, one } = toJS(term, { forms: [form, s.dateTime] });
  assert.deepEqual([at, one.make()], [[date], 1]);
  assert.deepEqual(toJS([undefined], { forms: [s.optional(s.pid)] }), [undefined]);
  assert.deepEqual([atom("a"), 1].map(toJS), ["a", 1]);
  assert.throws(() => toJS(1, { form: [] }), /unknown option "form"/);
  assert.throws(() => toJS(1, { forms: [Date] }), /not an array of schemas/);
});

Deno.test("a method that sends cannot spoil the message that it is part of", async () => {
  await using cluster = await startCluster();
  const { node, beam } = cluster;
  const other = await cluster.startNode();
  await Promise.all([node.connect(beam.name), node.connect(other.name)]);
  const echo = (value) => node.rpc(beam.name, "erlang", "hd", [[value]]);
  // Long enough for its atoms to be named in the header.
  const many = (...names) => Array.from({ length: 300 }, (_, i) => atom(names[i % names.length]));
  const sending = (to) => new Form(() => (node.send(to, many("x", "y", "a")), 1));

  const arrived = Promise.withResolvers();
  const inbox = other.spawn(async (self) => arrived.resolve(await self.receive()));
  const around = (middle) => [many("a", "b", "c"), middle, many("y", "c", "a")];
  assert.deepEqual(await echo(around(sending(inbox))), around(1));
  assert.deepEqual(await arrived.promise, many("x", "y", "a"));

  const same = sending({ name: "nobody", node: beam.name });
  await assert.rejects(async () => await echo(around(same)), /from a \[TO_TERM\] method/);
  assert.deepEqual(await echo(around(as(2))), around(2));
  assert.deepEqual(cluster.logs, []);
});
