// `term_to_binary` and `binary_to_term`: the version byte, and compression.

import { DecodeError, problemOf } from "../errors.ts";
import { pastLimit, type TermLimits, termLimitsOf, USUAL_LIMITS } from "../limits.ts";
import { checkOnly } from "../options.ts";
import { builtin, copyBytes } from "../value/bytes.ts";
import type { Term } from "../value/classes.ts";
import { Decoder } from "./decoder.ts";
import { Encoder } from "./encoder.ts";

/** The byte that starts an encoded term. */
export const VERSION = 131;
/** The tag of a compressed term. */
export const COMPRESSED = 80;
const COMPRESSED_HEADER = 6;
const DEFAULT_LEVEL = 6;
const Z_SYNC_FLUSH = 2;
/** From this size, giving the encoder's buffer away is cheaper than copying out of it. */
const SMALLEST_TAKEN = 4 * 1024 * 1024;
/** Up to this size, copying the input is cheaper than making a `DataView` of it. */
const LARGEST_STAGED = 512;

/** Options of {@link encode}. */
export interface EncodeOptions {
  /** A zlib level from 0 (none) to 9, or `true` for 6. Used only if it makes the result smaller. */
  compress?: boolean | number;
}

/** Options of {@link decode}. */
export interface DecodeOptions {
  /** Bounds on what the term may cost to read, as a node has them. */
  limits?: Partial<TermLimits>;
}

interface Zlib {
  deflateSync(bytes: Uint8Array, options: { level: number }): Uint8Array;
  inflateSync(
    bytes: Uint8Array,
    options: { maxOutputLength?: number; finishFlush?: number; info: true },
  ): { buffer: Uint8Array; engine: { bytesWritten: number } };
}

// Absent while in use, since a getter in a value may call `encode` again.
let idleEncoder: Encoder | undefined;
const decoder = new Decoder();
const stage = new Uint8Array(LARGEST_STAGED);

/**
 * Encodes a value in the external term format, like `term_to_binary`. The result may be a view on
 * a larger buffer.
 *
 * A number that is a safe integer becomes an integer, and any other a float. A string becomes a
 * binary, `undefined` the atom `undefined`, and a plain object a map with binary keys.
 *
 * @throws {EncodeError} For NaN or an infinity, a lone surrogate, a hole in an array, a cycle,
 * nesting over 100,000 levels, map keys that are equal as terms, a function, a symbol, or an
 * instance of a class that is not a term.
 */
export function encode(value: unknown, options?: EncodeOptions): Uint8Array {
  const level = options === undefined ? 0 : levelOf(options);
  const encoder = idleEncoder ?? new Encoder();
  idleEncoder = undefined;
  try {
    encoder.u8(VERSION);
    encoder.term(value);
    if (level > 0) compressFrom(encoder, 1, level);
    const { bytes, length } = encoder;
    if (length < SMALLEST_TAKEN || length * 2 < bytes.length) return copyBytes(bytes, 0, length);
    return encoder.take();
  } finally {
    encoder.reset();
    idleEncoder = encoder;
  }
}

/**
 * Decodes one term of the external term format, like `binary_to_term`. The result shares nothing
 * with `bytes`. Its small binaries are views on larger buffers, so copy one before transferring it.
 * Unlike `binary_to_term` it refuses bytes after the term; a `TermReader` leaves those unread.
 *
 * @throws {DecodeError} If the bytes are not a term, are cut short, go on after it, or are past
 * a limit.
 */
export function decode(bytes: Uint8Array, options?: DecodeOptions): Term {
  if (!(bytes instanceof Uint8Array)) {
    throw new TypeError("Cannot decode: the input is not a Uint8Array");
  }
  return decodeWithin(bytes, options === undefined ? USUAL_LIMITS : limitOf(options));
}

/** `decode`, for a caller that has its limits at hand. */
export function decodeWithin(bytes: Uint8Array, limits: TermLimits): Term {
  decoder.limits = limits;
  if (bytes[0] !== VERSION) {
    const found = bytes.length === 0 ? "the input is empty" : `the input starts with ${bytes[0]}`;
    throw new DecodeError(`${found}, where the version byte ${VERSION} must be`, 0);
  }
  if (bytes[1] !== COMPRESSED) return decodeAll(bytes, 1, false);
  const { plain, end } = inflate(bytes, 0, limits);
  if (end < bytes.length) throw trailing(bytes, end);
  try {
    return decodeAll(plain, 0, true);
  } catch (cause) {
    if (!(cause instanceof DecodeError)) throw cause;
    throw onceInflated(cause, 1);
  }
}

/** The error for a fault within the compressed term whose tag is at `at`. */
export function onceInflated(cause: DecodeError, at: number): DecodeError {
  const problem = `${problemOf(cause)}, at byte ${cause.offset} once inflated`;
  return new DecodeError(problem, at, { cause });
}

/** The error for bytes that go on after a term has ended at `end`. */
export function trailing(bytes: Uint8Array, end: number): DecodeError {
  return new DecodeError(`the term has ended, but ${bytes.length - end} more bytes follow`, end);
}

function decodeAll(bytes: Uint8Array, start: number, owned: boolean): Term {
  const { length } = bytes;
  if (length <= LARGEST_STAGED) stage.set(bytes);
  decoder.reset(length <= LARGEST_STAGED ? stage : bytes, 0, length, undefined, owned);
  decoder.offset = start;
  try {
    const term = decoder.term();
    const { offset } = decoder;
    if (offset === length) return term;
    throw trailing(bytes, offset);
  } finally {
    // Lets go of the caller's bytes.
    decoder.reset(stage, 0, 0);
  }
}

function zlib(action: string): Zlib {
  const module = builtin<Zlib>("node:zlib");
  if (module) return module;
  throw new Error(`Cannot ${action} a term: this runtime has no node:zlib`);
}

/** Compresses the term that an encoder holds from `at` on, if that makes it smaller. */
export function compressFrom(encoder: Encoder, at: number, level: number): void {
  const size = encoder.length - at;
  const plain = encoder.bytes.subarray(at, encoder.length);
  const packed = zlib("compress").deflateSync(plain, { level });
  if (COMPRESSED_HEADER + packed.length > size) return;
  encoder.length = at;
  encoder.u8(COMPRESSED);
  encoder.u32(size);
  encoder.raw(packed);
}

/** Inflates the compressed term whose version byte is at `at`, and tells where it ends. */
export function inflate(
  bytes: Uint8Array,
  at: number,
  limits: TermLimits,
): { plain: Uint8Array; end: number } {
  const start = at + COMPRESSED_HEADER;
  if (bytes.length < start) {
    throw new DecodeError("the input is cut short in the size of a compressed term", at + 2);
  }
  const size = new DataView(bytes.buffer, bytes.byteOffset).getUint32(at + 2);
  if (size > limits.inflatedSize) {
    throw new DecodeError(pastLimit(limits, "inflatedSize", size), at + 2);
  }
  const module = zlib("inflate");
  const packed = bytes.subarray(start);
  let result;
  try {
    result = module.inflateSync(packed, { maxOutputLength: Math.max(size, 1), info: true });
  } catch (cause) {
    const problem = `the data does not inflate to the ${size} bytes declared (${cause})`;
    throw new DecodeError(problem, start, { cause });
  }
  const { buffer: plain, engine: { bytesWritten: consumed } } = result;
  if (plain.length !== size) {
    const problem = `the data inflates to ${plain.length} bytes, not the ${size} declared`;
    throw new DecodeError(problem, start);
  }
  return { plain: new Uint8Array(plain.buffer, plain.byteOffset, size), end: start + consumed };
}

/** Inflates the start of a zlib stream, as far as it goes. It gives nothing for a bad one. */
export function inflateStart(packed: Uint8Array): Uint8Array {
  const module = zlib("inflate");
  try {
    return module.inflateSync(packed, { finishFlush: Z_SYNC_FLUSH, info: true }).buffer;
  } catch {
    return new Uint8Array(0);
  }
}

function levelOf(options: EncodeOptions): number {
  checkOnly("encode", options, "compress");
  const { compress = false } = options;
  if (typeof compress === "boolean") return compress ? DEFAULT_LEVEL : 0;
  if (Number.isInteger(compress) && compress >= 0 && compress <= 9) return compress;
  throw new RangeError(`Cannot encode: compress is ${compress}, not a boolean or a level 0 to 9`);
}

/** The limits that options set. `others` are the caller's further options. */
export function limitOf(options: DecodeOptions, ...others: string[]): TermLimits {
  checkOnly("decode", options, "limits", ...others);
  return termLimitsOf("decode", options.limits);
}
