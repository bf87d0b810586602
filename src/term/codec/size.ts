// The size of an encoded term. The encoder itself does the counting, so the two cannot disagree.

import { Encoder } from "./encoder.ts";

/** An encoder that counts the bytes of binaries rather than copy them. */
class Measurer extends Encoder {
  uncopied = 0;

  override raw(bytes: Uint8Array, start: number = 0, end: number = bytes.length): void {
    this.uncopied += end - start;
  }
}

// Absent while in use, since a getter in a value may ask for a size too.
let idle: Measurer | undefined;

/**
 * The length of `encode(value)`, version byte included, found without copying any `Uint8Array`.
 *
 * @throws {EncodeError} If the value cannot be a term.
 */
export function encodedSize(value: unknown): number {
  const measurer = idle ?? new Measurer();
  idle = undefined;
  try {
    measurer.term(value);
    return 1 + measurer.length + measurer.uncopied;
  } finally {
    measurer.uncopied = 0;
    measurer.reset();
    idle = measurer;
  }
}
