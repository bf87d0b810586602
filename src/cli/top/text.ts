// Text for a terminal: nothing in it acts on the terminal, and its width is known.

import { createInterface, type Interface } from "node:readline";
import { Readable } from "node:stream";

// Controls and invisible characters, and those whose width terminals disagree on: variation selectors,
// the halves of flags, skin tones and loose Hangul vowels.
const UNSAFE =
  /[\p{C}\p{Zl}\p{Zp}\p{Variation_Selector}\p{Regional_Indicator}\p{Emoji_Modifier}\u1160-\u11ff\ud7b0-\ud7ff]/gu;

/** Text with each unsafe character written as Erlang would: `\x{1b}`. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (char) => `\\x{${char.codePointAt(0)!.toString(16)}}`);
}

/** JSON in which each unsafe character is escaped, and not only those that JSON forbids. */
export function printableJson(value: unknown): string {
  const unit = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(value).replace(UNSAFE, (char) => char.split("").map(unit).join(""));
}

let ruler: Interface | undefined;

/** The columns that printable text takes. Readline is the one API that has the table of widths. */
export function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  ruler ??= createInterface({ input: new Readable({ read(): void {} }) });
  ruler.setPrompt(text);
  return ruler.getCursorPos().cols;
}

/** Printable text within a width. If it is cut, it ends in an ellipsis. */
export function cut(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  let [kept, left] = ["", width - 1];
  for (const char of text) {
    if ((left -= widthOf(char)) < 0) break;
    kept += char;
  }
  return width > 0 ? `${kept}…` : "";
}

/** Printable text at exactly a width. */
export function fit(text: string, width: number, alignsRight = false): string {
  const kept = cut(text, width);
  const padding = " ".repeat(Math.max(0, width - widthOf(kept)));
  return alignsRight ? padding + kept : kept + padding;
}

function scaled(value: number, step: number, units: string[]): string {
  let unit = 0;
  for (; value >= 999.5 && unit < units.length - 1; unit++) value /= step;
  return value.toFixed(unit > 0 && value < 99.95 ? 1 : 0) + units[unit];
}

/** A count or a rate, in at most five columns. */
export function count(value: number | null): string {
  if (value === null) return "-";
  if (value > 0 && value < 9.95 && !Number.isInteger(value)) return value.toFixed(1);
  return value < 99_999.5 ? value.toFixed(0) : scaled(value, 1000, ["", "k", "M", "G", "T"]);
}

/** A number of bytes. */
export function bytes(value: number | null): string {
  return value === null ? "-" : scaled(value, 1024, ["B", "K", "M", "G", "T"]);
}

/** A share from 0 to 1. */
export function percent(share: number | null): string {
  return share === null ? "-" : `${Math.round(share * 100)}%`;
}

/** A number of milliseconds. */
export function duration(time: number | null): string {
  if (time === null) return "-";
  if (time < 1000) return `${Math.round(time)}ms`;
  if (time < 60_000) return `${(time / 1000).toFixed(1)}s`;
  const [seconds, minutes, hours] = [1000, 60_000, 3_600_000].map((unit) =>
    Math.floor(time / unit)
  );
  if (hours < 1) return `${minutes}m${seconds % 60}s`;
  return hours < 24 ? `${hours}h${minutes % 60}m` : `${Math.floor(hours / 24)}d${hours % 24}h`;
}
