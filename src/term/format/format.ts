// Terms as text, in Erlang's or Elixir's notation.

import { checkOnly } from "../options.ts";
import { elixir } from "./elixir.ts";
import { ELLIPSIS, print } from "./printer.ts";
import { erlang } from "./syntax.ts";

/** Options of {@link formatTerm}. */
export interface FormatOptions {
  /** The notation: `"erlang"`, the default, or `"elixir"`, as `inspect` prints without limits. */
  syntax?: "erlang" | "elixir";
  /**
   * Breaks lines as `~tp` does at this line length: 80 is `~80tp`. Text, atoms and numbers are never
   * split, so a line can be longer. For Erlang's notation only. By default there is one line.
   */
  width?: number;
  /** Whether printable lists and binaries show as text, as by default. `false` is Erlang's `~tw`. */
  strings?: boolean;
  /**
   * Whether characters beyond Latin-1 are printable, as in a BEAM started with `+pc unicode`. The
   * default is `false`. It makes no difference in Elixir's notation.
   */
  unicode?: boolean;
  /**
   * The greatest length of the result, at least 3. A longer text is cut and ends in `...`.
   *
   * What is cut off is not read, apart from the keys of a map. So a list or binary that is cut shows
   * as text if its beginning is printable, and a gigantic integer that is cut shows in base 16.
   */
  maxLength?: number;
}

/**
 * Prints the term that a value encodes to: by default on one line, as Erlang's `~0tp` does.
 *
 * Where the BEAM's own text varies, this one does not: map keys are always in Erlang's key order,
 * `'maybe'` and `'else'` are quoted as from OTP 27, and a pid, reference or port names its node, as
 * in `<app@host.85.0>`.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { atom, formatTerm, tuple } from "@beamlet/node";
 *
 * assert.equal(formatTerm(tuple(atom("ok"), { n: 1.5 })), '{ok,#{<<"n">> => 1.5}}');
 * assert.equal(formatTerm([tuple(atom("n"), "é")], { syntax: "elixir" }), '[n: "é"]');
 * assert.equal(formatTerm([1, 2, 3, 4, 5], { maxLength: 8 }), "[1,2,...");
 * ```
 *
 * @throws {EncodeError} If a part that it reads cannot be a term.
 */
export function formatTerm(value: unknown, options: FormatOptions = {}): string {
  checkOnly("format a term", options, "syntax", "width", "strings", "unicode", "maxLength");
  const { syntax = "erlang", strings = true, unicode = false } = options;
  const { maxLength = Infinity, width = Infinity } = options;
  checkChoice("syntax", syntax, ["erlang", "elixir"]);
  checkChoice("strings", strings, [true, false]);
  checkChoice("unicode", unicode, [true, false]);
  checkSize("maxLength", maxLength, ELLIPSIS.length);
  checkSize("width", width, 1);
  if (syntax === "erlang") return print(value, erlang(strings, unicode), maxLength, width);
  if (width !== Infinity) {
    throw new TypeError('Cannot format a term: width needs the syntax "erlang", not "elixir"');
  }
  return print(value, elixir(strings), maxLength, width);
}

function show(value: unknown): string {
  return typeof value === "string" ? JSON.stringify(value) : String(value);
}

function checkChoice(name: string, value: unknown, choices: unknown[]): void {
  if (choices.includes(value)) return;
  throw new TypeError(
    `Cannot format a term: ${name} is ${show(value)}, not ${choices.map(show).join(" or ")}`,
  );
}

function checkSize(name: string, value: number, least: number): void {
  if (value === Infinity || (Number.isInteger(value) && value >= least)) return;
  throw new RangeError(
    `Cannot format a term: ${name} is ${show(value)}, not an integer of at least ${least}`,
  );
}
