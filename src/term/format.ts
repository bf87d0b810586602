// Prints terms. This file walks a value and keeps to the length; a `Syntax` supplies the text.
// The value is read as it stands, not copied first, so that what is cut off is never visited.

import { TermOrder } from "./compare.ts";
import { copyContainer, copyTerm } from "./copy.ts";
import { ERLANG, type Punctuation, type Syntax } from "./format_syntax.ts";
import { TermMap } from "./term_map.ts";
import { Float, type Term } from "./types.ts";
import { enter, type Frame, loneSurrogate, notFinite } from "./walk.ts";

const ELLIPSIS = "...";

/** Options of {@link formatTerm}. */
export interface FormatOptions {
  /**
   * The greatest length of the result, at least 3. A longer text is cut and ends in `...`.
   *
   * What is cut off is not read, apart from the keys of a map. So a list or binary that is cut shows
   * as text if its beginning is printable, and a gigantic integer that is cut shows in base 16.
   */
  maxLength?: number;
}

/** A container that is being printed. */
interface Open {
  readonly frame: Frame;
  readonly punctuation: Punctuation;
  /** For a map, the positions of its entries in the order of printing. */
  readonly entries: number[] | undefined;
  printed: number;
}

/**
 * Prints a value on one line, as Erlang's `~0tp` prints the term that it encodes to.
 *
 * Where the BEAM's own text varies, this one does not: map keys are always in Erlang's key order,
 * `'maybe'` and `'else'` are quoted as from OTP 27, and a pid, reference or port names its node, as
 * in `<app@host.85.0>`. As in a BEAM started without `+pc unicode`, only Latin-1 counts as text.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { atom, formatTerm, tuple } from "@beamlet/node";
 *
 * assert.equal(formatTerm(tuple(atom("ok"), { n: 1.5 })), '{ok,#{<<"n">> => 1.5}}');
 * assert.equal(formatTerm([1, 2, 3, 4, 5], { maxLength: 8 }), "[1,2,...");
 * ```
 *
 * @throws {EncodeError} If a part that it reads cannot be a term.
 */
export function formatTerm(value: unknown, options?: FormatOptions): string {
  const maxLength = options === undefined ? Infinity : maxLengthOf(options);
  const text = print(value, ERLANG, maxLength);
  return text.length <= maxLength ? text : head(text, maxLength - ELLIPSIS.length) + ELLIPSIS;
}

/** The whole text, or a beginning that is longer than `limit`. */
function print(value: unknown, syntax: Syntax, limit: number): string {
  const order = new TermOrder();
  const stack: Open[] = [];
  let open: Open | undefined;
  let text = "";
  while (text.length <= limit) {
    const room = limit - text.length;
    const literal = syntax.literal(checked(value, room, open?.frame), room);
    if (literal !== undefined) text += literal;
    else {
      const frame = enter(value, open?.frame);
      // An entry takes more than one character, so no more than `room` of them can show.
      const entries = frame.keys && order.sortKeys(keysOf(frame), room + 1);
      stack.push(open = { frame, punctuation: syntax.punctuation(frame), entries, printed: 0 });
      text += open.punctuation.open;
    }
    while (open !== undefined && open.printed === open.frame.count) {
      text += open.punctuation.close;
      stack.pop();
      open = stack.at(-1);
    }
    if (open === undefined || text.length > limit) break;
    const index = open.printed++;
    text += open.punctuation.before(index, open.frame);
    if (open.entries) open.frame.index = open.entries[index >> 1] * 2 + (index & 1);
    value = open.frame.next();
  }
  return text;
}

/** Refuses a number or string that is no term, and drops the end of a string that cannot show. */
function checked(value: unknown, room: number, frame: Frame | undefined): unknown {
  if (typeof value === "string") {
    const shown = head(value, room + 2);
    if (!shown.isWellFormed()) throw loneSurrogate(frame);
    return shown;
  }
  const number = value instanceof Float ? value.value : value;
  if (typeof number === "number" && !Number.isFinite(number)) throw notFinite(frame, number);
  return value;
}

function keysOf({ container, keys, parent }: Frame): readonly Term[] {
  if (container instanceof TermMap) return keys as Term[];
  try {
    return keys!.map(copyTerm);
  } catch (error) {
    // Copying the whole map throws an error that has the path from the root.
    copyContainer(container, parent);
    throw error;
  }
}

/** At most `length` units of a text, without splitting a surrogate pair. */
function head(text: string, length: number): string {
  if (text.length <= length) return text;
  return text.slice(0, (text.codePointAt(length - 1) ?? 0) > 0xffff ? length - 1 : length);
}

function maxLengthOf(options: FormatOptions): number {
  if (typeof options !== "object" || options === null) {
    throw new TypeError(`Cannot format a term: the options are ${String(options)}, not an object`);
  }
  const unknown = Object.keys(options).find((name) => name !== "maxLength");
  if (unknown !== undefined) {
    throw new TypeError(
      `Cannot format a term: unknown option "${unknown}"; the only one is "maxLength"`,
    );
  }
  const { maxLength = Infinity } = options;
  if (maxLength === Infinity || (Number.isInteger(maxLength) && maxLength >= ELLIPSIS.length)) {
    return maxLength;
  }
  throw new RangeError(
    `Cannot format a term: maxLength is ${String(maxLength)}, not an integer of at least 3`,
  );
}
