// Walks a value and keeps to the length; a `Syntax` supplies the text. The value is read as it
// stands, not copied first, so that what is cut off is never visited.

import { BitString, Float, ImproperList, type Term, Tuple } from "../value/classes.ts";
import { TermOrder } from "../value/compare.ts";
import { copyContainer, copyTerm } from "../value/copy.ts";
import { TermMap } from "../value/term_map.ts";
import { enter, type Frame, hasForm, loneSurrogate, notFinite } from "../value/walk.ts";
import type { Punctuation, Syntax } from "./syntax.ts";
import { Outline } from "./wrap.ts";

/** What ends a text that is cut. */
export const ELLIPSIS = "...";

const TERM_CLASSES = [Array, Uint8Array, Float, BitString, Tuple, TermMap, ImproperList];

/** Gives the text for a part that is no term, or that is one of the containers around it. */
export type StandIn = (value: unknown, circular: boolean) => string;

/** A container that is being printed. */
interface Open {
  readonly frame: Frame;
  readonly punctuation: Punctuation;
  readonly count: number;
  printed: number;
}

/** The text of a value. Without `standIn`, a part that is no term is an error. */
export function print(
  value: unknown,
  syntax: Syntax,
  maxLength: number,
  width: number,
  standIn?: StandIn,
): string {
  const outline = width === Infinity ? undefined : new Outline();
  const line = printLine(value, syntax, maxLength, outline, standIn);
  const text = outline ? outline.wrap(line, width) : line;
  return text.length <= maxLength ? text : head(text, maxLength - ELLIPSIS.length) + ELLIPSIS;
}

/** The whole text on one line, or a beginning that is longer than `limit`. */
function printLine(
  value: unknown,
  syntax: Syntax,
  limit: number,
  outline: Outline | undefined,
  standIn: StandIn | undefined,
): string {
  const order = new TermOrder();
  const stack: Open[] = [];
  const around = standIn && new Set<unknown>();
  let open: Open | undefined;
  let text = "";
  while (text.length <= limit) {
    const room = limit - text.length;
    let piece: string | Open;
    try {
      let parent = open?.frame;
      // With a stand-in, the object itself is wanted, and logging it must not run its method.
      while (!standIn && hasOwnForm(value)) value = (parent = enter(value, parent)).next();
      if (standIn && (around!.has(value) || hasOwnForm(value))) {
        piece = standIn(value, around!.has(value));
      } else piece = begin(value, syntax, room, parent, open?.punctuation, order);
    } catch (error) {
      if (!standIn) throw error;
      piece = standIn(value, false);
    }
    if (typeof piece === "string") {
      outline?.literal(value, text.length, piece);
      text += piece;
    } else {
      stack.push(open = piece);
      around?.add(value);
      outline?.open(open.frame, text.length);
      text += open.punctuation.open;
    }
    while (open !== undefined && open.printed === open.count) {
      text += open.punctuation.close;
      outline?.close(text.length);
      around?.delete(open.frame.container);
      stack.pop();
      open = stack.at(-1);
    }
    if (open === undefined || text.length > limit) break;
    const { frame, punctuation } = open;
    const index = open.printed++;
    text += punctuation.before(index, frame);
    if (punctuation.parts) frame.index = punctuation.parts[index];
    value = frame.next();
  }
  return text;
}

/** Whether `enter` would call the value's `[TO_TERM]`. It does not for a class of terms. */
function hasOwnForm(value: unknown): boolean {
  return hasForm(value) && !TERM_CLASSES.some((each) => value instanceof each);
}

/** The text of a value that prints in one piece, or else the container to go into. */
function begin(
  value: unknown,
  syntax: Syntax,
  room: number,
  parent: Frame | undefined,
  outer: Punctuation | undefined,
  order: TermOrder,
): string | Open {
  const literal = syntax.literal(checked(value, room, parent), room);
  if (literal !== undefined) return literal;
  const frame = enter(value, parent);
  // An entry takes more than one character, so no more than `room` of them can show.
  const entries = frame.keys && order.sortKeys(keysOf(frame), room + 1);
  const punctuation = syntax.punctuation(frame, entries, room, outer);
  return { frame, punctuation, count: punctuation.parts?.length ?? frame.count, printed: 0 };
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
