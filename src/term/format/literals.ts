// Erlang's notation for atoms, numbers, strings and binaries, as `~tp` writes them. `unicode` widens
// the printable range from Latin-1, as `+pc unicode` does.
//
// A `room` is the number of characters that the caller will keep. A longer text may come back
// unfinished, but always longer than `room`, and is judged printable by that beginning alone.

import { textOf, textOfCodes } from "../value/text.ts";

/** `maybe` and `else` are reserved from OTP 27; quoted, they read the same on every release. */
export const RESERVED_WORDS = new Set(
  ("after and andalso band begin bnot bor bsl bsr bxor case catch cond div else end fun if let " +
    "maybe not of or orelse receive rem try when xor").split(" "),
);

const BARE_ATOM = /^[a-zß-öø-ÿ][\w@À-ÖØ-öø-ÿ]*$/;
const BARE_IN_FUN = /^[a-zß-öø-ÿ][\wÀ-ÖØ-öø-ÿ]*$/;
const NEEDS_ESCAPE = /["'\\]|[^ -~\xa0-\uffff]/g;
/** The characters that have an escape of their own. Elixir has these too. */
export const ERLANG_ESCAPES: Record<string, string> = {
  "\\": "\\\\",
  "\b": "\\b",
  "\t": "\\t",
  "\n": "\\n",
  "\v": "\\v",
  "\f": "\\f",
  "\r": "\\r",
  "\x1b": "\\e",
  "\x7f": "\\d",
};
const ESCAPES_IN_FUN = { ...ERLANG_ESCAPES, "\x1b": "\\033", "\x7f": "\x7f" };

/** Beyond this, decimal digits take long to work out, even the first few. */
const GIGANTIC = 1n << 65_536n;

const ESCAPED_AT_ONCE = 16_384;

/** `text.replace`, in pieces, since that holds all of its matches in memory at once. */
export function escapeText(
  text: string,
  needsEscape: RegExp,
  escape: (found: string) => string,
): string {
  let escaped = "";
  for (let start = 0, end; start < text.length; start = end) {
    end = start + ESCAPED_AT_ONCE;
    // Elixir's `#{` is escaped as one.
    if (text[end] === "{") end++;
    escaped += text.slice(start, end).replace(needsEscape, escape);
  }
  return escaped;
}

function quote(text: string, mark: string, escapes = ERLANG_ESCAPES): string {
  const escaped = escapeText(text, NEEDS_ESCAPE, (char) => {
    if (char === '"' || char === "'") return char === mark ? `\\${char}` : char;
    return escapes[char] ?? `\\${char.charCodeAt(0).toString(8).padStart(3, "0")}`;
  });
  return mark + escaped + mark;
}

function isPrintable(code: number, unicode: boolean): boolean {
  if (code < 32) return (code >= 8 && code <= 13) || code === 27;
  if (code <= 255) return code <= 126 || code >= 160;
  if (!unicode || code > 0x10ffff) return false;
  return code < 0xd800 || (code > 0xdfff && code !== 0xfffe && code !== 0xffff);
}

const isLatin1 = (code: number): boolean => isPrintable(code, false);
const isUnicode = (code: number): boolean => isPrintable(code, true);

/** The first `count` codes as text, if all of them are printable. */
export function printableText(
  codes: ArrayLike<unknown>,
  count: number,
  printable: (code: number) => boolean,
): string | undefined {
  for (let i = 0; i < count; i++) {
    const code = typeof codes[i] === "bigint" ? Number(codes[i]) : codes[i];
    if (typeof code !== "number" || !Number.isInteger(code) || !printable(code)) return undefined;
  }
  return textOfCodes(codes as ArrayLike<number | bigint>, count);
}

/** Enough bytes to hold more than `room` units of text, not ending inside a character. */
export function headBytes(bytes: Uint8Array, room: number): Uint8Array {
  let end = Math.min(bytes.length, 3 * room + 3);
  for (let i = 0; i < 3 && (bytes[end] & 0xc0) === 0x80; i++) end++;
  return bytes.subarray(0, end);
}

/** An atom, quoted where Erlang needs that. */
export function formatAtom(name: string): string {
  return BARE_ATOM.test(name) && !RESERVED_WORDS.has(name) ? name : quote(name, "'");
}

/** An export fun. The emulator prints these, and quotes by rules of its own. */
export function formatExport(module: string, name: string, arity: number): string {
  const show = (text: string): string =>
    BARE_IN_FUN.test(text) ? text : quote(text, "'", ESCAPES_IN_FUN);
  return `fun ${show(module)}:${show(name)}/${arity}`;
}

/** An integer in decimal, or in base 16 if it is gigantic and will be cut anyway. */
export function formatBigInt(value: bigint, room: number): string {
  const size = value < 0n ? -value : value;
  const hex = room < Infinity && size >= GIGANTIC ? size.toString(16) : "";
  if (hex.length <= room) return String(value);
  return `${value < 0n ? "-" : ""}16#${hex.slice(0, room).toUpperCase()}`;
}

/** The shortest digits that read back as the float, in the shorter of Erlang's two notations. */
export function formatFloat(value: number): string {
  const sign = value < 0 || Object.is(value, -0) ? "-" : "";
  const size = Math.abs(value);
  const [mantissa, exponent] = size.toExponential().split("e");
  const scientific = `${mantissa.length === 1 ? `${mantissa}.0` : mantissa}e${Number(exponent)}`;
  // From 2^53 the plain notation would show digits that the float does not hold.
  if (size >= 2 ** 53 || Number(exponent) < -6) return sign + scientific;
  const plain = Number.isInteger(size) ? `${size}.0` : String(size);
  return sign + (plain.length <= scientific.length ? plain : scientific);
}

/** A list as a quoted string, or `undefined` if it is not one of printable characters. */
export function formatCharlist(
  list: readonly unknown[],
  room: number,
  unicode: boolean,
): string | undefined {
  const text = printableText(list, Math.min(list.length, room + 1), unicode ? isUnicode : isLatin1);
  return text ? quote(text, '"') : undefined;
}

/** Bytes as numbers, of which the last has only its `lastBits` high bits, written as `size`. */
export function formatBits(
  bytes: Uint8Array,
  lastBits: number,
  room: number,
  comma: string = ",",
  size: string = `:${lastBits}`,
): string {
  if (bytes.length > room) return `<<${bytes.subarray(0, room).join(comma)}`;
  if (lastBits === 8) return `<<${bytes.join(comma)}>>`;
  const last = `${bytes[bytes.length - 1] >> (8 - lastBits)}${size}`;
  return `<<${bytes.subarray(0, -1).join(comma)}${bytes.length > 1 ? comma : ""}${last}>>`;
}

/** A binary: as text if it is printable UTF-8 or, not being UTF-8, printable Latin-1. */
export function formatBinary(bytes: Uint8Array, room: number, unicode: boolean): string {
  const head = headBytes(bytes, room);
  const text = textOf(head) ?? printableText(head, head.length, isLatin1);
  if (!text) return formatBits(bytes, 8, room);
  for (let i = 0; i < text.length; i++) {
    const code = text.codePointAt(i)!;
    if (!isPrintable(code, unicode)) return formatBits(bytes, 8, room);
    if (code > 0xffff) i++;
  }
  return `<<${quote(text, '"')}${text.length < head.length ? "/utf8" : ""}>>`;
}
