// V8 copies shared memory a word at a time only when source and destination are aligned alike.
// Otherwise it goes byte by byte, five times slower, so a detour through private memory pays.

import { moveBytes } from "../term/internal.ts";

const WORTH_A_DETOUR = 512;
const DETOUR = 64 * 1024;
let detour: Uint8Array | undefined;

/** Copies `source[start, end)` to `target[at]`, quickly even when the source is shared memory. */
export function copyShared(
  source: Uint8Array,
  start: number,
  end: number,
  target: Uint8Array,
  at: number,
): void {
  if (end - start < WORTH_A_DETOUR || !needsDetour(source, start, target, at)) {
    moveBytes(source, start, end, target, at);
  } else {
    detour ??= new Uint8Array(DETOUR + 8);
    const skew = (source.byteOffset + start) & 7;
    for (; start < end; start += DETOUR, at += DETOUR) {
      const size = Math.min(DETOUR, end - start);
      detour.set(source.subarray(start, start + size), skew);
      target.set(detour.subarray(skew, skew + size), at);
    }
  }
}

function needsDetour(source: Uint8Array, start: number, target: Uint8Array, at: number): boolean {
  return ((source.byteOffset + start - target.byteOffset - at) & 7) !== 0 &&
    source.buffer instanceof SharedArrayBuffer;
}
