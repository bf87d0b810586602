// The decoder's target over a decoder with a fault, which only a spoilt input can reach. The fault
// is named after a colon, as in `planted:hang`.

import { Decoder } from "../../../src/term/internal.ts";
import type { Target } from "../child.ts";
import { start as startDecoder } from "./decoder.ts";

const kept: unknown[] = [];

const FAULTS = {
  error: () => (undefined as unknown as number[]).length,
  stray: () => void Promise.reject(new RangeError("planted")),
  hang() {
    for (;;);
  },
  heap() {
    for (;;) kept.push(new Array(10_000).fill(0.5));
  },
  buffers() {
    for (let count = 0;; count++) if (count < 400) kept.push(new Uint8Array(2 ** 20).fill(1));
  },
};

export function start(seed: number, fault: keyof typeof FAULTS): Target {
  const target = startDecoder(seed);
  const { u32 } = Decoder.prototype;
  Decoder.prototype.u32 = function () {
    const length = u32.call(this);
    if (length === 2 ** 25) FAULTS[fault]();
    return length;
  };
  return target;
}
