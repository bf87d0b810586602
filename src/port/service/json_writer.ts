// Encodes a value as the term that Elixir would get from decoding its `JSON.stringify`, except that
// bytes are a binary and a `bigint` is an integer.

import { copyBytes, Encoder } from "../../term/internal.ts";

const [VERSION, NIL_EXT, LIST_EXT, MAP_EXT] = [131, 106, 108, 116];
// Only so deep a value is searched for a cycle, which keeps that off the usual path.
const SUSPECT_DEPTH = 64;

// Absent while in use, since a `toJSON` may make a call of its own.
let idle: Encoder | undefined;

function isBytes(value: unknown): value is Uint8Array | ArrayBuffer {
  return value instanceof Uint8Array || value instanceof ArrayBuffer;
}

/** What stands for a value in JSON, or undefined if it is left out. */
function jsonOf(value: unknown, key: string | number): unknown {
  if (typeof value === "object" && value !== null && !isBytes(value)) {
    const { toJSON } = value as { toJSON?: unknown };
    if (typeof toJSON === "function") value = toJSON.call(value, String(key));
    if (value instanceof Number || value instanceof String || value instanceof Boolean) {
      return value.valueOf();
    }
  }
  return typeof value === "function" || typeof value === "symbol" ? undefined : value;
}

function write(out: Encoder, value: unknown, path: unknown[]): void {
  if (typeof value === "string") return out.term(value.toWellFormed());
  if (typeof value === "number" && !Number.isSafeInteger(value)) {
    // JSON writes a whole number below 1e21 as digits, which Elixir reads as an integer.
    const isWhole = Number.isInteger(value) && Math.abs(value) < 1e21;
    return out.term(isWhole ? BigInt(String(value)) : Number.isFinite(value) ? value : null);
  }
  if (typeof value !== "object" || value === null) return out.term(value ?? null);
  if (isBytes(value)) return out.term(value instanceof Uint8Array ? value : new Uint8Array(value));
  if (path.length > SUSPECT_DEPTH && path.includes(value)) {
    throw new TypeError("Cannot send the result: it refers to itself");
  }
  path.push(value);
  if (Array.isArray(value)) writeList(out, value, path);
  else writeMap(out, value as Record<string, unknown>, path);
  path.pop();
}

function writeList(out: Encoder, list: unknown[], path: unknown[]): void {
  const { length } = list;
  if (length > 0) {
    out.u8(LIST_EXT);
    out.u32(length);
  }
  for (let index = 0; index < length; index++) write(out, jsonOf(list[index], index), path);
  out.u8(NIL_EXT);
}

function writeMap(out: Encoder, object: Record<string, unknown>, path: unknown[]): void {
  out.u8(MAP_EXT);
  const sizeAt = out.length;
  out.u32(0);
  let size = 0;
  for (const key of Object.keys(object)) {
    const value = jsonOf(object[key], key);
    if (value === undefined) continue;
    // To mend a key could make it equal to another, and a BEAM refuses such a map.
    if (!key.isWellFormed()) {
      throw new TypeError("Cannot send the result: a key has a lone surrogate");
    }
    out.term(key);
    write(out, value, path);
    size++;
  }
  out.patchU32(sizeAt, size);
}

/** The encoded term for a value. It throws for one that refers to itself. */
export function writeJson(value: unknown): Uint8Array {
  const out = idle ?? new Encoder();
  idle = undefined;
  try {
    out.u8(VERSION);
    write(out, jsonOf(value, ""), []);
    return copyBytes(out.bytes, 0, out.length);
  } finally {
    out.reset();
    idle = out;
  }
}
