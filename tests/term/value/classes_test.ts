import assert from "node:assert/strict";
import * as t from "../../../src/term/mod.ts";

const node = t.atom("a@b");

Deno.test("the helpers make the terms that they name", () => {
  assert.deepEqual(t.tuple(1, "a").elements, [1, "a"]);
  assert.deepEqual(t.charlist("aé😀"), [97, 233, 0x1f600]);
  assert.equal(t.float(2) + 1, 3);
  assert.equal(new t.Port(node, 7n, 1).id, 7);
});

Deno.test("identifiers and funs print readably", () => {
  assert.equal(`${new t.Pid(node, 85, 0, 9)}`, "<a@b.85.0>");
  assert.equal(`${new t.Ref(node, 9, [1, 2, 3])}`, "#Ref<a@b.3.2.1>");
  assert.equal(`${new t.Port(node, 7, 9)}`, "#Port<a@b.7>");
  assert.equal(`${new t.Fun(t.atom("lists"), t.atom("sum"), 1)}`, "fun lists:sum/1");
});

Deno.test("constructors refuse what a BEAM would", () => {
  for (
    const [make, message] of [
      [() => new t.Pid("a@b", 1, 1, 1), /not an Atom/],
      [() => new t.Pid(node, 2 ** 32, 1, 1), /id is 4294967296/],
      [() => new t.Ref(node, 1, [1, 2, 3, 4, 5, 6]), /6 words/],
      [() => new t.Ref(node, 1, [-1]), /word is -1/],
      [() => new t.Port(node, 2n ** 64n, 1), /id is 18446744073709551616/],
      [() => new t.Fun(node, "f", 1), /name Atom/],
      [() => new t.Fun(node, { md5: "00", free: [] }, 1), /Closure/],
      [() => new t.Fun(node, node, 256), /arity is 256/],
      [() => new t.BitString(Uint8Array.of(1), 8), /8 bits/],
      [() => new t.BitString(new Uint8Array(0), 1), /at least one byte/],
      [() => new t.ImproperList([], 1), /at least one element/],
      [() => new t.ImproperList([1], [2]), /tail is a list/],
      [() => new t.NativeRecord(node, node, [node], []), /1 fields and 0 values/],
      [() => new t.NativeRecord(node, node, [node, node], [1, 2]), /same name/],
      [() => new t.Tuple("ab"), /not an array/],
      [() => t.float("1"), /not a number/],
      [() => t.charlist("\ud800"), /lone surrogate/],
    ]
  ) assert.throws(make, message);
});
