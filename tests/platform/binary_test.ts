import assert from "node:assert/strict";
import { fromFloat16, toFloat16 } from "../../src/platform/binary.ts";

Deno.test("floats of 16 bits are read, written and rounded as the language does it", () => {
  const view = new DataView(new ArrayBuffer(2));
  const written = (value) => (view.setFloat16(0, value), view.getUint16(0));
  for (let bits = 0; bits < 2 ** 16; bits++) {
    view.setUint16(0, bits);
    const value = view.getFloat16(0);
    assert.equal(fromFloat16(bits), value);
    const tie = (value + fromFloat16(bits + 1)) / 2;
    for (const each of [value, tie, tie * (1 - 1e-12), tie * (1 + 1e-12)].filter(Number.isFinite)) {
      assert.equal(toFloat16(each), written(each));
    }
  }
  for (const each of [65519, 65520, 1e300, -1e6, 1e-300]) {
    assert.equal(toFloat16(each), written(each));
  }
});
