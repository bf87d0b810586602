// What the printer asks of a notation, and the answers of Erlang's `~0tp`.

import { toAtom } from "./atom.ts";
import { textToBytes } from "./bytes.ts";
import {
  formatAtom,
  formatBigInt,
  formatBinary,
  formatBits,
  formatCharlist,
  formatExport,
  formatFloat,
} from "./format_literals.ts";
import { Fun } from "./fun.ts";
import { Pid, Port, Ref } from "./identifiers.ts";
import { BitString, Float, type NativeRecord } from "./types.ts";
import type { Frame } from "./walk.ts";

/** A notation for terms. */
export interface Syntax {
  /**
   * The text of a value that prints in one piece, else `undefined`. A text longer than `room` may
   * be left unfinished.
   */
  literal(value: unknown, room: number): string | undefined;
  /** What goes around and between the parts of any other value. */
  punctuation(frame: Frame): Punctuation;
}

/** What goes around and between the parts of a container. */
export interface Punctuation {
  readonly open: string;
  readonly close: string;
  /** What precedes a part. Those of a map are key, value, key, value and so on. */
  before(index: number, frame: Frame): string;
}

const comma = (index: number): string => index === 0 ? "" : ",";

const LIST: Punctuation = { open: "[", close: "]", before: comma };
const TUPLE: Punctuation = { open: "{", close: "}", before: comma };
const MAP: Punctuation = { open: "#{", close: "}", before: (i) => i & 1 ? " => " : comma(i) };
const IMPROPER: Punctuation = { ...LIST, before: (i, { count }) => i < count - 1 ? comma(i) : "|" };

/** Erlang's notation, with printable lists and binaries as text. */
export const ERLANG: Syntax = { literal, punctuation };

function literal(value: unknown, room: number): string | undefined {
  if (typeof value === "number") {
    return Number.isSafeInteger(value) ? String(value) : formatFloat(value);
  }
  if (typeof value === "string") return formatBinary(textToBytes(value)!, room);
  if (typeof value === "bigint") return formatBigInt(value, room);
  if (value === undefined) return "undefined";
  const atom = toAtom(value);
  if (atom) return formatAtom(atom.name);
  if (Array.isArray(value)) return formatCharlist(value, room);
  if (value instanceof Uint8Array) return formatBinary(value, room);
  if (value instanceof Float) return formatFloat(value.value);
  if (value instanceof BitString) return formatBits(value.bytes, value.bits, room);
  if (value instanceof Pid || value instanceof Ref || value instanceof Port) return String(value);
  if (!(value instanceof Fun)) return undefined;
  return value.name ? formatExport(value.module.name, value.name.name, value.arity) : String(value);
}

function punctuation({ kind, container }: Frame): Punctuation {
  if (kind === "list") return LIST;
  if (kind === "tuple") return TUPLE;
  if (kind === "map") return MAP;
  if (kind === "improper") return IMPROPER;
  const { module, name, fields } = container as NativeRecord;
  return {
    open: `#${formatAtom(module.name)}:${formatAtom(name.name)}{`,
    close: "}",
    before: (i) => `${comma(i)}${formatAtom(fields[i].name)} = `,
  };
}
