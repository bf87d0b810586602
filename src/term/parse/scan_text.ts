// Characters, escapes and quoted text, as `erl_scan` of OTP 27 reads them.

import { isCodePoint } from "../value/text.ts";
import type { Source } from "./source.ts";

const ESCAPES = new Map(
  Object.entries({ b: 8, d: 127, e: 27, f: 12, n: 10, r: 13, s: 32, t: 9, v: 11 }),
);
const OCTAL = /[0-7]{1,3}/y;
const HEXADECIMAL = /x(?:[\da-f]{2}|\{[\da-f]+\})/iy;
const CONTROL = /\^[@-_a-z?]/y;
const QUOTES = /"{3,}/y;
const BLANKS = /[\0-\t\v- \x80-\xa0]*/y;

/** Reads one character or escape into `codes`, and gives the offset after it. */
export function scanCharacter(
  source: Source,
  at: number,
  escapes: boolean,
  codes: number[],
): number {
  const escaped = escapes && source.text[at] === "\\";
  const start = escaped ? at + 1 : at;
  let code = source.text.codePointAt(start);
  if (code === undefined) throw source.fault(at, "expected a character, but the text ends");
  let length = code > 0xffff ? 2 : 1;
  if (escaped) {
    const letter = source.text[start];
    if (letter >= "0" && letter <= "7") {
      const digits = source.read(OCTAL, start);
      [code, length] = [parseInt(digits, 8), digits.length];
    } else if (letter === "x") {
      const digits = source.read(HEXADECIMAL, start);
      if (!digits) throw source.fault(at, "\\x needs two hexadecimal digits, or some in braces");
      [code, length] = [parseInt(digits.replace(/^x\{?/, ""), 16), digits.length];
    } else if (letter === "^") {
      const control = source.read(CONTROL, start);
      if (!control) throw source.fault(at, "\\^ needs a letter or one of @[\\]^_?");
      [code, length] = [control === "^?" ? 127 : control.charCodeAt(1) & 31, 2];
    } else code = ESCAPES.get(letter) ?? code;
  }
  if (!isCodePoint(code)) {
    throw source.fault(at, `16#${Number(code).toString(16)} is not a character`);
  }
  if (codes.length > 0) source.count(at);
  codes.push(code);
  return start + length;
}

/** Reads from the delimiter at `start` to `closer` into `codes`, and gives the offset after that. */
export function scanQuoted(
  source: Source,
  start: number,
  closer: string,
  escapes: boolean,
  codes: number[],
): number {
  let at = start + 1;
  while (source.text[at] !== closer) {
    if (at >= source.text.length) throw source.fault(start, `this text has no closing ${closer}`);
    at = scanCharacter(source, at, escapes, codes);
  }
  return at + 1;
}

/** Like `scanQuoted`, for a string that opens with three quotes or more. */
export function scanTripleQuoted(
  source: Source,
  start: number,
  escapes: boolean,
  codes: number[],
): number {
  const { text } = source;
  const quotes = source.read(QUOTES, start);
  let at = start + quotes.length;
  at += source.read(BLANKS, at).length;
  if (text[at] !== "\n") throw source.fault(at, `the line must end after an opening ${quotes}`);
  const lines: [number, number][] = [];
  let indent = source.read(BLANKS, ++at);
  while (!text.startsWith(quotes, at + indent.length)) {
    const end = text.indexOf("\n", at);
    if (end < 0) throw source.fault(start, `this text has no line with a closing ${quotes}`);
    lines.push([at, end]);
    indent = source.read(BLANKS, at = end + 1);
  }
  for (const [i, [from, to]] of lines.entries()) {
    const last = i === lines.length - 1;
    const bare = text[to - 1] === "\r" ? to - 1 : to;
    if (bare > from && !text.startsWith(indent, from)) {
      throw source.fault(from, `this line is not indented as the closing ${quotes} is`);
    }
    // The last line break belongs to the closing quotes.
    const end = last ? bare : to + 1;
    let next = bare > from ? from + indent.length : from;
    while (next < end) {
      if (last && next === end - 1 && text[next] === "\\" && escapes) break;
      next = scanCharacter(source, next, escapes, codes);
    }
  }
  return at + indent.length + quotes.length;
}
