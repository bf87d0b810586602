// Compression between Beamlet nodes. Where both offered the flag BEAMLET_COMPRESSION, the payload of
// a frame may be a compressed term, as `term_to_binary` writes one. The control message stays plain,
// so that a connection can route the frame without inflating it.

import { COMPRESSED, compressFrom, type Encoder, inflate, inflateStart } from "../term/internal.ts";
import { malformed } from "./errors.ts";
import { type Limits, overLimit } from "./limits.ts";
import { readU32 } from "./ops.ts";

/** How to compress. Level 0 is not at all. */
export interface Compression {
  readonly level: number;
  /** The size of the smallest payload that is worth it, in bytes. */
  readonly threshold: number;
}

// Enough for a list header, a reference and an atom, however badly they compress.
const START_SIZE = 4096;

/** Compresses the payload of the last frame in `out`, if it is large enough and gets smaller. */
export function compressFrame(
  out: Encoder,
  frame: number,
  payload: number,
  how: Compression,
): void {
  if (how.level === 0 || out.length - payload < how.threshold) return;
  compressFrom(out, payload, how.level);
  out.patchU32(frame, out.length - frame - 4);
}

/** Whether the payload at `at` is compressed. */
export function isCompressed(bytes: Uint8Array, at: number, end: number): boolean {
  return bytes[at] === COMPRESSED && at + 5 <= end;
}

/** Inflates a payload, into no more memory than a message may take. */
export function inflatePayload(
  bytes: Uint8Array,
  at: number,
  end: number,
  limits: Limits,
): Uint8Array {
  const size = readU32(bytes, at + 1);
  if (size > limits.messageSize) throw malformed(overLimit(size, limits));
  return inflate(bytes.subarray(0, end), at - 1, limits).plain;
}

/** Inflates the first terms of a payload, of which only the first fragment need be there. */
export function inflatePayloadStart(bytes: Uint8Array, at: number, end: number): Uint8Array {
  return inflateStart(bytes.subarray(at + 5, Math.min(end, at + START_SIZE)));
}
