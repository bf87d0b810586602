// Writes the leaves that are seldom sent, and so need none of the encoder's shortcuts.

import type { Encoder } from "./encoder.ts";
import type { Port } from "./identifiers.ts";
import type { BitString } from "./types.ts";

/** Writes a port. */
export function writePort(out: Encoder, { node, id, creation }: Port): void {
  const small = id < 2 ** 28;
  out.u8(small ? 89 : 120); // NEW_PORT_EXT, V4_PORT_EXT
  out.atom(node);
  if (!small) out.u32(Number(BigInt(id) >> 32n));
  out.u32(Number(BigInt(id) & 0xffffffffn));
  out.u32(creation);
}

/** Writes a bitstring, with the unused bits of its last byte cleared. */
export function writeBitString(out: Encoder, { bytes, bits }: BitString): void {
  out.u8(77); // BIT_BINARY_EXT
  out.u32(bytes.length);
  out.u8(bits);
  out.raw(bytes);
  out.bytes[out.length - 1] &= 0xff00 >> bits;
}
