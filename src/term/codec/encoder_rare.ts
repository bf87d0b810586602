// Writes the terms that are seldom sent, and so need none of the encoder's shortcuts.

import { fromHex } from "../../platform/binary.ts";
import type { BitString, NativeRecord } from "../value/classes.ts";
import type { Fun } from "../value/fun.ts";
import type { Port } from "../value/identifiers.ts";
import { fault, type Frame } from "../value/walk.ts";
import type { Encoder } from "./encoder.ts";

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

/** Writes a fun that has a name, as `fun M:F/A` does. */
export function writeExport(out: Encoder, { module, name, arity }: Fun): void {
  out.u8(113); // EXPORT_EXT
  out.atom(module);
  out.atom(name!);
  out.int32(arity);
}

/** Starts a native record. Its values are to follow. */
export function openRecord(out: Encoder, frame: Frame): void {
  const { module, name, fields, exported } = frame.container as NativeRecord;
  if (!out.writesRecords) {
    throw fault(frame.parent, "the other node has no native records, which came with OTP 29");
  }
  out.u8(67); // RECORD_EXT
  out.u32(frame.count);
  out.u8(exported ? 1 : 0);
  for (const each of [module, name, ...fields]) out.atom(each);
}

/** Starts a closure. Its free variables are to follow, and then its size goes at `frame.sizeAt`. */
export function openClosure(out: Encoder, frame: Frame): void {
  const { module, arity, closure } = frame.container as Fun;
  const { md5, index, oldIndex, oldUniq, pid } = closure!;
  out.u8(112); // NEW_FUN_EXT
  frame.sizeAt = out.length;
  out.u32(0);
  out.u8(arity);
  out.raw(fromHex(md5), 0, 16);
  out.u32(index);
  out.u32(frame.count);
  out.atom(module);
  out.int32(oldIndex);
  out.int32(oldUniq);
  out.pid(pid);
}
