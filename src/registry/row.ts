// Version 1 of the row format, which is that of OTP's `mnesia_registry`:
// {Record, Key, KeySize, Type, Size, Value}. Every later release must read it.

import { Buffer } from "node:buffer";
import { show } from "../base/check.ts";
import { type Atom, Float, float, type Term, Tuple, tuple } from "../term/mod.ts";
import type { EntryType, EntryValue, RegistryOptions } from "./types.ts";

/** How text becomes bytes. */
export type Encoding = NonNullable<RegistryOptions["encoding"]>;

/** A value with its type, which tells a whole float from an integer. */
export interface Typed {
  readonly type: EntryType;
  readonly value: EntryValue;
}

/** The attributes of a registry's table. */
export const ATTRIBUTES: readonly string[] = ["key", "key_size", "val_type", "val_size", "val"];

const TYPES = { integer: 0x10, float: 0x20, string: 0x40, binary: 0x80 } as const;
// A C node stores its own flags, such as "dirty", in the low bits of the type.
const FLAGS = 0x07;

// A leading byte-order mark is part of the text: without it, two keys could become one.
const UTF8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** Throws unless the text can be stored without loss. */
export function checkText(key: string, what: string, text: string, encoding: Encoding): void {
  const found = (encoding === "latin1" ? /[\u0100-\u{10ffff}]/u : /\p{Surrogate}/u).exec(text);
  if (!found) return;
  const code = found[0].codePointAt(0)!.toString(16).toUpperCase().padStart(4, "0");
  throw new RangeError(
    `Cannot set ${show(key)}: the ${what} has U+${code} at index ${found.index}, ` +
      `which ${encoding} lacks`,
  );
}

/** The bytes of a string or a binary, and 0 for a number. */
export function sizeOf({ value }: Typed, encoding: Encoding): number {
  if (typeof value === "string") return Buffer.byteLength(value, encoding);
  return value instanceof Uint8Array ? value.length : 0;
}

/** Text as a C string stands in a row: a list of its bytes. */
export function toBytes(text: string, encoding: Encoding): number[] {
  return Array.from(Buffer.from(text, encoding));
}

/** The row of an entry. */
export function toRow(record: Atom, key: string, entry: Typed, encoding: Encoding): Tuple {
  const keyBytes = toBytes(key, encoding);
  const row = (size: number, term: Term): Tuple =>
    tuple(record, keyBytes, keyBytes.length + 1, TYPES[entry.type], size, term);
  const { type, value } = entry;
  if (typeof value === "string") {
    const bytes = toBytes(value, encoding);
    return row(bytes.length + 1, bytes);
  }
  // With a size of 0, a C node expects a pointer's value, not a binary.
  if (value instanceof Uint8Array) return row(value.length, value.length > 0 ? value : 0);
  return row(0, type === "float" ? float(value as number) : value);
}

/** The key and value of a row. It throws a `TypeError` that says what is wrong with a bad one. */
export function fromRow(row: Term, encoding: Encoding): [string, Typed] {
  if (!(row instanceof Tuple) || row.elements.length !== ATTRIBUTES.length + 1) {
    throw new TypeError(`it does not have the ${ATTRIBUTES.length} fields of a registry`);
  }
  const [, key, , bits, size, value] = row.elements as Term[];
  return [toText("key", key, encoding), toTyped(bits, size, value, encoding)];
}

function toTyped(bits: Term, size: Term, value: Term, encoding: Encoding): Typed {
  const integer = typeof value === "bigint" || Number.isInteger(value);
  const pointer = size === 0 && integer;
  switch (Number.isInteger(bits) ? Number(bits) - (Number(bits) & FLAGS) : undefined) {
    case TYPES.integer:
      if (integer) return { type: "integer", value: value as number | bigint };
      throw new TypeError("its value is not an integer");
    case TYPES.float:
      if (value instanceof Float || (typeof value === "number" && !integer)) {
        return { type: "float", value: Number(value) };
      }
      throw new TypeError("its value is not a float");
    case TYPES.string:
      return { type: "string", value: pointer ? "" : toText("value", value, encoding) };
    case TYPES.binary:
      if (pointer) return { type: "binary", value: new Uint8Array() };
      // A copy, since a decoded binary can be a view that keeps the whole reply alive.
      if (value instanceof Uint8Array) return { type: "binary", value: new Uint8Array(value) };
      throw new TypeError("its value is not a binary");
    default:
      throw new TypeError(`its type is ${show(bits)}, not 16, 32, 64 or 128`);
  }
}

function toText(what: string, term: Term, encoding: Encoding): string {
  if (!Array.isArray(term) || !term.every((n) => typeof n === "number" && (n & 255) === n)) {
    throw new TypeError(`its ${what} is not a list of bytes`);
  }
  const bytes = Buffer.from(term as number[]);
  if (encoding === "latin1") return bytes.toString("latin1");
  try {
    return UTF8.decode(bytes);
  } catch {
    throw new TypeError(`its ${what} is not UTF-8; try new Registry({ encoding: "latin1" })`);
  }
}
