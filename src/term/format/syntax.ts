// What the printer asks of a notation, and the answers of Erlang's.

import { toAtom } from "../value/atom.ts";
import { textToBytes } from "../value/bytes.ts";
import { BitString, Float, type NativeRecord } from "../value/classes.ts";
import { Fun } from "../value/fun.ts";
import { Pid, Port, Ref } from "../value/identifiers.ts";
import type { Frame } from "../value/walk.ts";
import {
  formatAtom,
  formatBigInt,
  formatBinary,
  formatBits,
  formatCharlist,
  formatExport,
  formatFloat,
} from "./literals.ts";

/** A notation for terms. */
export interface Syntax {
  /**
   * The text of a value that prints in one piece, else `undefined`. A text longer than `room` may
   * be left unfinished.
   */
  literal(value: unknown, room: number): string | undefined;
  /**
   * What goes around and between the parts of any other value. `entries` are the positions of a
   * map's entries in key order, and `outer` is the punctuation of the enclosing container.
   */
  punctuation(
    frame: Frame,
    entries: readonly number[] | undefined,
    room: number,
    outer: Punctuation | undefined,
  ): Punctuation;
}

/** What goes around and between the parts of a container. */
export interface Punctuation {
  readonly open: string;
  readonly close: string;
  /** The positions of the parts to print, if not all of them in their own order. */
  readonly parts?: readonly number[];
  /** What precedes the part that is printed as number `index`. */
  before(index: number, frame: Frame): string;
}

const comma = (index: number): string => index === 0 ? "" : ",";
const arrow = (index: number): string => index & 1 ? " => " : comma(index);

const LIST: Punctuation = { open: "[", close: "]", before: comma };
const TUPLE: Punctuation = { open: "{", close: "}", before: comma };
const IMPROPER: Punctuation = { ...LIST, before: (i, { count }) => i < count - 1 ? comma(i) : "|" };

/** Erlang's notation. With `strings`, printable lists and binaries are text. */
export function erlang(strings: boolean, unicode: boolean): Syntax {
  return { literal: (value, room) => literal(value, room, strings, unicode), punctuation };
}

/** The positions of the keys and values of a map's entries. */
export function keysAndValues(entries: readonly number[]): number[] {
  const parts: number[] = [];
  for (const entry of entries) parts.push(2 * entry, 2 * entry + 1);
  return parts;
}

function literal(
  value: unknown,
  room: number,
  strings: boolean,
  unicode: boolean,
): string | undefined {
  if (typeof value === "number") {
    return Number.isSafeInteger(value) ? String(value) : formatFloat(value);
  }
  if (typeof value === "string") value = textToBytes(value);
  if (typeof value === "bigint") return formatBigInt(value, room);
  if (value === undefined) return "undefined";
  const atom = toAtom(value);
  if (atom) return formatAtom(atom.name);
  if (Array.isArray(value)) return strings ? formatCharlist(value, room, unicode) : undefined;
  if (value instanceof Uint8Array) {
    return strings ? formatBinary(value, room, unicode) : formatBits(value, 8, room);
  }
  if (value instanceof Float) return formatFloat(value.value);
  if (value instanceof BitString) return formatBits(value.bytes, value.bits, room);
  if (value instanceof Pid || value instanceof Ref || value instanceof Port) return String(value);
  if (!(value instanceof Fun)) return undefined;
  return value.name ? formatExport(value.module.name, value.name.name, value.arity) : String(value);
}

function punctuation(
  { kind, container }: Frame,
  entries: readonly number[] | undefined,
): Punctuation {
  if (kind === "list") return LIST;
  if (kind === "tuple") return TUPLE;
  if (entries) return { open: "#{", close: "}", before: arrow, parts: keysAndValues(entries) };
  if (kind === "improper") return IMPROPER;
  const { module, name, fields } = container as NativeRecord;
  return {
    open: `#${formatAtom(module.name)}:${formatAtom(name.name)}{`,
    close: "}",
    before: (i) => `${comma(i)}${formatAtom(fields[i].name)} = `,
  };
}
