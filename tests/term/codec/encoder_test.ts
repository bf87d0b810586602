import assert from "node:assert/strict";
import { Encoder } from "../../../src/term/internal.ts";
import { atom, decode, encode, float, Pid, Ref, tuple } from "../../../src/term/mod.ts";

Deno.test("numbers take the form that the term table gives them", () => {
  for (
    const [value, bytes] of [
      [-0, [97, 0]],
      [255n, [97, 255]],
      [-1, [98, 255, 255, 255, 255]],
      [2 ** 31, [110, 4, 0, 0, 0, 0, 128]],
      [-(2n ** 64n), [110, 9, 1, 0, 0, 0, 0, 0, 0, 0, 0, 1]],
      [2 ** 53, [70, 67, 64, 0, 0, 0, 0, 0, 0]],
      [float(-0), [70, 128, 0, 0, 0, 0, 0, 0, 0]],
      [[1, 200], [107, 0, 2, 1, 200]],
    ]
  ) assert.deepEqual([...encode(value)], [131, ...bytes]);
});

Deno.test("a frame can be written piece by piece, wherever the buffer has to grow", () => {
  const pid = new Pid(atom("a@b"), 1, 2, 3), ref = new Ref(atom("a@b"), 3, [4, 5, 6]);
  const payload = ["text é", 0.5, 2 ** 40, 1000];
  for (let padding = 4010; padding < 4100; padding++) {
    const encoder = new Encoder();
    encoder.u32(0);
    encoder.raw(new Uint8Array(padding + 1), 1, padding + 1);
    encoder.u8(131);
    encoder.tupleHeader(4);
    encoder.atom(atom("ok"));
    encoder.pid(pid);
    encoder.ref(ref);
    encoder.term(payload);
    encoder.patchU32(0, 0x01020304);
    const taken = encoder.take();
    encoder.term("overwrites nothing");
    assert.deepEqual([...taken.subarray(0, 4)], [1, 2, 3, 4]);
    assert.deepEqual(taken.subarray(4 + padding), encode(tuple(atom("ok"), pid, ref, payload)));
  }
});

Deno.test("reset keeps a modest buffer and drops a huge one", () => {
  for (const [size, kept] of [[1 << 20, true], [8 << 20, false]]) {
    const encoder = new Encoder();
    encoder.reserve(size);
    encoder.u8(1);
    encoder.reset();
    assert.deepEqual([encoder.length, encoder.bytes.length >= size], [0, kept]);
  }
});

Deno.test("a getter may encode while its object is being encoded", () => {
  const value = [1.5, {
    get inner() {
      return encode(7);
    },
  }];
  assert.equal(decode(decode(encode(value))[1].get("inner")), 7);
});
