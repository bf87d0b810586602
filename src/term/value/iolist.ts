// Erlang's iodata and chardata: bytes or text in pieces, nested in lists to any depth.

import { EncodeError } from "../errors.ts";
import { checkOnly } from "../options.ts";
import { textToBytes } from "./bytes.ts";
import { ImproperList } from "./classes.ts";
import { isCodePoint } from "./text.ts";
import { enter, fault, type Frame, hasForm, loneSurrogate } from "./walk.ts";

/** Options of {@link chardataToText}. */
export interface ChardataOptions {
  /** How binaries are read: by default `"utf8"`. With `"latin1"`, integers stop at 255. */
  encoding?: "utf8" | "latin1";
}

/** A byte, or several. */
type Piece = number | Uint8Array;
type Content = "bytes" | "utf8" | "latin1";

const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/**
 * Joins iodata, like `iolist_to_binary`: a binary, or a list of bytes, binaries and such lists,
 * whose tail may be a binary. A string counts as its UTF-8.
 *
 * @throws {EncodeError} With the path of a part that is not iodata.
 */
export function iolistToBytes(iodata: unknown): Uint8Array {
  return join(iodata, "bytes");
}

/**
 * The number of bytes in iodata, like `iolist_size`.
 *
 * @throws {EncodeError} With the path of a part that is not iodata.
 */
export function iolistSize(iodata: unknown): number {
  let size = 0;
  walk(iodata, "bytes", (piece) => size += sizeOf(piece));
  return size;
}

/**
 * The text of chardata, like `unicode:characters_to_binary`. Chardata is iodata whose integers are
 * code points, so any charlist or UTF-8 binary is chardata.
 *
 * @throws {EncodeError} If a part is not chardata, or the binaries are not UTF-8.
 */
export function chardataToText(chardata: unknown, options: ChardataOptions = {}): string {
  checkOnly("read chardata", options, "encoding");
  const { encoding = "utf8" } = options;
  if (encoding !== "utf8" && encoding !== "latin1") {
    throw new RangeError(`Cannot read chardata: encoding is ${encoding}, not "utf8" or "latin1"`);
  }
  // Joined first, because one character may be spread over several binaries.
  const bytes = join(chardata, encoding);
  try {
    return utf8.decode(bytes);
  } catch (cause) {
    if (!(cause instanceof TypeError)) throw cause;
    throw new EncodeError("its binaries are not UTF-8", "value");
  }
}

function sizeOf(piece: Piece): number {
  return typeof piece === "number" ? 1 : piece.length;
}

function join(data: unknown, content: Content): Uint8Array {
  let bytes = new Uint8Array(64) as Uint8Array;
  let length = 0;
  walk(data, content, (piece) => {
    const end = length + sizeOf(piece);
    if (end > bytes.length) {
      const larger = new Uint8Array(Math.max(end, bytes.length * 2));
      larger.set(bytes);
      bytes = larger;
    }
    if (typeof piece === "number") bytes[length] = piece;
    else bytes.set(piece, length);
    length = end;
  });
  return length === bytes.length ? bytes : bytes.slice(0, length);
}

/** Gives out the bytes of iodata, or the UTF-8 of chardata, in order. */
function walk(value: unknown, content: Content, emit: (piece: Piece) => void): void {
  const emitCharacter = (code: number): void =>
    emit(code < 128 ? code : textToBytes(String.fromCodePoint(code))!);
  let frame: Frame | undefined;
  for (;;) {
    if (value instanceof Uint8Array) {
      if (content === "latin1") value.forEach(emitCharacter);
      else emit(value);
    } else if (typeof value === "string") {
      const bytes = textToBytes(value);
      if (bytes === undefined) throw loneSurrogate(frame);
      emit(bytes);
    } else if (Array.isArray(value) || value instanceof ImproperList || hasForm(value)) {
      frame = enter(value, frame);
    } else if (content === "bytes") emit(integerOf(value, content, frame));
    else emitCharacter(integerOf(value, content, frame));

    while (frame !== undefined && frame.index === frame.count) frame = frame.parent;
    if (frame === undefined) return;
    value = frame.next();
  }
}

function integerOf(value: unknown, content: Content, frame: Frame | undefined): number {
  const isNumber = typeof value === "number" || typeof value === "bigint";
  let list = frame;
  while (list?.kind === "form") list = list.parent;
  const isElement = list !== undefined && (list.kind === "list" || list.index < list.count);
  if (isNumber && isElement) {
    const code = Number(value);
    if ((code & 255) === code) return code;
    if (content === "utf8" && isCodePoint(code)) return code;
  }
  const found = isNumber || typeof value !== "object" || value === null
    ? typeof value === "function" ? "a function" : String(value)
    : `an instance of ${value.constructor?.name ?? "Object"}`;
  const integer = !isElement ? "" : content === "utf8" ? "a code point, " : "a byte, ";
  throw fault(frame, `found ${found} where ${integer}a binary or a list must be`);
}
