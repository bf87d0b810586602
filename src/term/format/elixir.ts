// Elixir's notation, as `inspect` writes it without limits and without a module's own `Inspect`.

import { toAtom } from "../value/atom.ts";
import { textToBytes } from "../value/bytes.ts";
import { BitString, Float, type NativeRecord, Tuple } from "../value/classes.ts";
import { Fun } from "../value/fun.ts";
import { Pid, Port, Ref } from "../value/identifiers.ts";
import { textOf } from "../value/text.ts";
import type { Frame } from "../value/walk.ts";
import {
  ERLANG_ESCAPES,
  escapeText,
  formatBigInt,
  formatBits,
  formatFloat,
  headBytes,
  printableText,
} from "./literals.ts";
import { keysAndValues, type Punctuation, type Syntax } from "./syntax.ts";

const ALIAS = /^Elixir(\.[A-Z]\w*)*$/;
// Beyond Latin-1, Elixir's rules depend on its tables of scripts. Quotes are always right.
const BARE_ATOM = /^[a-zA-Z_À-ÖØ-öø-ÿ][\w@À-ÖØ-öø-ÿ]*[?!]?$/;
const IDENTIFIER = /^[a-z_ß-öø-ÿ][\wÀ-ÖØ-öø-ÿ]*[?!]?$/;
const OPERATORS = new Set(
  ("! & * + - / < = > @ ^ | != && ** ++ -- <- <= <> <~ == =~ >= \\\\ |> || ~> !== &&& +++ --- " +
    "<<< <<~ <~> === >>> ||| ~>>").split(" "),
);
const QUOTED_OPERATORS = new Set(["::", "<|>", "^^^", "~~~"]);
const SPECIAL_FORMS = new Set(["%", "%{}", "{}", "<<>>", ".", "..", "...", "..//", "->"]);

// Elixir escapes these so that they cannot hide in text, or turn it around.
const INVISIBLE = String.raw`\u034f\xa0\u061c\u2000-\u200f\u2028-\u202e\u205f-\u2064` +
  String.raw`\u2066-\u2069\ufeff\ufff9-\ufffc`;
const NEEDS_ESCAPE = new RegExp(String.raw`[${INVISIBLE}"\\]|#\{|[^ -~\xa0-\ufffd]`, "g");
// deno-lint-ignore no-control-regex
const UNPRINTABLE = /[^\x07-\r\x1b -\x7f\xa0-\ufffd]/;
const ESCAPES: Record<string, string> = {
  ...ERLANG_ESCAPES,
  '"': '\\"',
  "#{": "\\#{",
  "\0": "\\0",
  "\x07": "\\a",
};

const comma = (index: number): string => index === 0 ? "" : ", ";
const arrow = (index: number): string => index & 1 ? " => " : comma(index);

const LIST: Punctuation = { open: "[", close: "]", before: comma };
const KEYWORDS: Punctuation = { ...LIST };
const TUPLE: Punctuation = { open: "{", close: "}", before: comma };
const IMPROPER: Punctuation = {
  ...LIST,
  before: (i, { count }) => i < count - 1 ? comma(i) : " | ",
};

/** Elixir's notation. With `strings`, printable lists and binaries are text. */
export function elixir(strings: boolean): Syntax {
  return { literal: (value, room) => literal(value, room, strings), punctuation };
}

function quote(text: string): string {
  const escaped = escapeText(text, NEEDS_ESCAPE, (char) => {
    const hex = char.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0");
    // In Elixir, \x80 is a byte and not a character.
    return ESCAPES[char] ?? (char < "\x80" ? `\\x${hex}` : `\\u${hex.padStart(4, "0")}`);
  });
  return `"${escaped}"`;
}

function nameOf(value: unknown): string | undefined {
  return value === undefined ? "undefined" : toAtom(value)?.name;
}

function bareOrQuoted(name: string): string {
  if (name === "Elixir") return quote(name);
  return BARE_ATOM.test(name) || OPERATORS.has(name) || SPECIAL_FORMS.has(name)
    ? name
    : quote(name);
}

function formatAtom(name: string): string {
  if (name === "nil" || name === "true" || name === "false") return name;
  if (!ALIAS.test(name)) return `:${bareOrQuoted(name)}`;
  return /^Elixir(\.Elixir(\.|$)|$)/.test(name) ? name : name.slice("Elixir.".length);
}

function formatNumber(value: number): string {
  const size = Math.abs(value);
  return Number.isInteger(size) && size >= 1 && size < 1e16
    ? `${BigInt(value)}.0`
    : formatFloat(value);
}

function formatBytes(bytes: Uint8Array, lastBits: number, room: number): string {
  return formatBits(bytes, lastBits, room, ", ", `::size(${lastBits})`);
}

function formatFun({ module, name, arity, closure }: Fun): string {
  const home = formatAtom(module.name);
  if (closure) return `#Function<${closure.oldIndex}.${closure.oldUniq}/${arity} in ${home}>`;
  const text = name!.name;
  const bare = IDENTIFIER.test(text) || OPERATORS.has(text) || QUOTED_OPERATORS.has(text);
  return `&${home}.${bare ? text : quote(text)}/${arity}`;
}

function isAscii(code: number): boolean {
  return (code >= 32 && code <= 126) || (code >= 7 && code <= 13) || code === 27;
}

function literal(value: unknown, room: number, strings: boolean): string | undefined {
  if (typeof value === "number") {
    return Number.isSafeInteger(value) ? String(value) : formatNumber(value);
  }
  if (typeof value === "bigint") return formatBigInt(value, room).replace("16#", "0x");
  if (typeof value === "string") value = textToBytes(value);
  const name = nameOf(value);
  if (name !== undefined) return formatAtom(name);
  if (Array.isArray(value)) {
    const text = strings && printableText(value, Math.min(value.length, room + 1), isAscii);
    return text ? `~c${quote(text)}` : undefined;
  }
  if (value instanceof Uint8Array) {
    const text = strings ? textOf(headBytes(value, room)) : undefined;
    return text === undefined || UNPRINTABLE.test(text) ? formatBytes(value, 8, room) : quote(text);
  }
  if (value instanceof Float) return formatNumber(value.value);
  if (value instanceof BitString) return formatBytes(value.bytes, value.bits, room);
  if (value instanceof Pid) return `#PID${value}`;
  if (value instanceof Ref) return String(value).replace("#Ref", "#Reference");
  if (value instanceof Port) return String(value);
  return value instanceof Fun ? formatFun(value) : undefined;
}

/** Whether a key can be written as `key:`. */
function isKeyword(key: unknown): boolean {
  return nameOf(key)?.startsWith("Elixir.") === false;
}

function label(key: unknown): string {
  return `${bareOrQuoted(nameOf(key)!)}: `;
}

function isKeywordList(items: readonly unknown[], room: number): boolean {
  for (let i = 0; i < items.length && i <= room; i++) {
    const item = items[i];
    if (!(item instanceof Tuple && item.elements.length === 2)) return false;
    if (!(0 in item.elements && isKeyword(item.elements[0]))) return false;
  }
  return true;
}

function punctuation(
  frame: Frame,
  entries: readonly number[] | undefined,
  room: number,
  outer: Punctuation | undefined,
): Punctuation {
  const { kind, items } = frame;
  if (outer === KEYWORDS) return { open: label(items[0]), close: "", before: comma, parts: [1] };
  if (entries) return mapPunctuation(frame.keys!, items, entries);
  if (kind === "list") return isKeywordList(items, room) ? KEYWORDS : LIST;
  if (kind === "tuple") return TUPLE;
  if (kind === "improper") return IMPROPER;
  const { module, name, fields } = frame.container as NativeRecord;
  return {
    open: `#${formatAtom(module.name)}.${bareOrQuoted(name.name)}<`,
    close: ">",
    before: (i) => comma(i) + label(fields[i]),
  };
}

function mapPunctuation(
  keys: readonly unknown[],
  values: readonly unknown[],
  entries: readonly number[],
): Punctuation {
  if (!keys.every(isKeyword)) {
    return { open: "%{", close: "}", before: arrow, parts: keysAndValues(entries) };
  }
  const tag = keys.findIndex((key) => nameOf(key) === "__struct__");
  const module = tag < 0 ? "" : nameOf(values[tag]) ?? "";
  const struct = ALIAS.test(module);
  const implied = (i: number): boolean =>
    i === tag || (nameOf(keys[i]) === "__exception__" && nameOf(values[i]) === "true");
  const shown = struct ? entries.filter((i) => !implied(i)) : entries;
  return {
    open: `%${struct ? formatAtom(module) : ""}{`,
    close: "}",
    before: (i) => comma(i) + label(keys[shown[i]]),
    parts: shown.map((entry) => 2 * entry + 1),
  };
}
