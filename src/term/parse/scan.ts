// Splits text into the tokens of Erlang's terms and patterns.

import { RESERVED_WORDS } from "../format/literals.ts";
import { atom, isAtomKnown, WIRE } from "../value/atom.ts";
import type { Term } from "../value/classes.ts";
import { textOfCodes } from "../value/text.ts";
import { scanNumber } from "./scan_number.ts";
import { scanCharacter, scanQuoted, scanTripleQuoted } from "./scan_text.ts";
import type { Source } from "./source.ts";

/** A token, from the offset `at` up to `end`. */
export type Token =
  & { readonly at: number; readonly end: number }
  & (
    | { readonly kind: "atom" | "number" | "sigil"; readonly value: Term }
    | { readonly kind: "string"; readonly value: number[] }
    | { readonly kind: "variable" | "symbol" | "end"; readonly value: string }
    | { readonly kind: "hole"; readonly value: number }
  );

const SPACE = /[\0- \x80-\xa0]+|%[^\n]*/y;
const CR_IN_COMMENT = /\r[ \t]*[^\s%]/;
const CR_LINE_ENDS =
  "this comment hides the lines after it, which end with CR alone; save the text with LF or CRLF";
const NAME = /[\w@À-ÖØ-öø-ÿ]*/y;
const SYMBOL = /<<|>>|=>|:=|\+\+|[^]/uy;
const CLOSERS = new Map(
  ["()", "[]", "{}", "<>", "//", "||", "''", '""', "``", "##"].map(([a, b]) => [a, b]),
);

/** Reads tokens one at a time. */
export class Scanner {
  /** The next token, not yet taken. */
  token: Token;
  readonly #source: Source;
  #holes = 0;
  #newAtoms = 0;
  /** The offset of the first comment that goes on past a CR, over what may be meant as code. */
  #crComment: number | undefined;

  constructor(source: Source) {
    this.#source = source;
    this.token = this.#after(0);
  }

  /** Takes the next token. */
  take(): Token {
    const { token } = this;
    this.token = this.#after(token.end);
    return token;
  }

  /** Takes the next token if it is this symbol. */
  accept(symbol: string): boolean {
    if (this.token.kind !== "symbol" || this.token.value !== symbol) return false;
    this.take();
    return true;
  }

  /** Takes this symbol, or throws. */
  expect(symbol: string, wanted = `"${symbol}"`): void {
    if (!this.accept(symbol)) throw this.unexpected(wanted);
  }

  /** Counts an element that starts at the next token. */
  count(): void {
    this.#source.count(this.token.at);
  }

  /** The error for a fault at an offset. */
  fault(at: number, problem: string): Error {
    return this.#source.fault(at, problem);
  }

  /** The error for a token that is not what the grammar wants. */
  unexpected(wanted: string, { kind, at, end }: Token = this.token): Error {
    if (kind === "end" && this.#crComment !== undefined) {
      return this.fault(this.#crComment, CR_LINE_ENDS);
    }
    const text = this.#source.text.slice(at, Math.min(end, at + 40));
    const code = text.codePointAt(0)?.toString(16).toUpperCase().padStart(4, "0");
    let found = `found ${kind === "symbol" ? JSON.stringify(text) : text}`;
    if (kind === "end") found = "the text ends";
    else if (kind === "hole") found = "found an interpolated value";
    else if (kind === "symbol" && text > "~") found += ` (U+${code})`;
    return this.#source.fault(at, `expected ${wanted}, but ${found}`);
  }

  /** Throws if a comment has gone on past a CR that seems meant to end it. */
  refuseCrLineEnds(): void {
    if (this.#crComment !== undefined) throw this.fault(this.#crComment, CR_LINE_ENDS);
  }

  #after(at: number): Token {
    const source = this.#source;
    for (let space; (space = source.read(SPACE, at)); at += space.length) {
      if (space[0] === "%" && CR_IN_COMMENT.test(space)) this.#crComment ??= at;
    }
    this.#refuseHole(at, "a comment");
    if (source.holes[this.#holes] === at) {
      return { kind: "hole", value: this.#holes++, at, end: at + 1 };
    }
    const token = this.#scan(at);
    this.#refuseHole(token.end, "quotes or a character");
    return token;
  }

  #refuseHole(before: number, place: string): void {
    const at = this.#source.holes[this.#holes];
    if (at === undefined || at >= before) return;
    throw this.#source.fault(at, `a value cannot stand in ${place}; interpolate a whole term`);
  }

  #scan(at: number): Token {
    const source = this.#source;
    const first = source.text[at];
    if (first === undefined) return { kind: "end", value: "", at, end: at };
    if (first >= "0" && first <= "9") {
      const [value, end] = scanNumber(source, at);
      return { kind: "number", value, at, end };
    }
    if (first === "~") return this.#sigil(at);
    const codes: number[] = [];
    if (first === "$") {
      const end = scanCharacter(source, at + 1, true, codes);
      return { kind: "number", value: codes[0], at, end };
    }
    if (first === '"') {
      const end = source.text.startsWith('"""', at)
        ? scanTripleQuoted(source, at, false, codes)
        : scanQuoted(source, at, '"', true, codes);
      return { kind: "string", value: codes, at, end };
    }
    if (first === "'") {
      const end = scanQuoted(source, at, "'", true, codes);
      return this.#atom(textOfCodes(codes), at, end);
    }
    const name = first === "@" ? "" : source.read(NAME, at);
    const value = name || source.read(SYMBOL, at);
    const end = at + value.length;
    if (!name || name === "fun") return { kind: "symbol", value, at, end };
    if (/[A-Z_À-Þ]/.test(first)) return { kind: "variable", value, at, end };
    // Releases before OTP 27 print `maybe` and `else` without quotes.
    if (RESERVED_WORDS.has(name) && name !== "maybe" && name !== "else") {
      throw source.fault(at, `${name} is a reserved word; write the atom as '${name}'`);
    }
    return this.#atom(name, at, end);
  }

  #atom(name: string, at: number, end: number): Token {
    if (name.length > 255 && [...name].length > 255) {
      throw this.#source.fault(at, "this atom has more than 255 characters");
    }
    if (!isAtomKnown(name)) this.#source.check(at, "newAtoms", ++this.#newAtoms);
    return { kind: "atom", value: atom(name)[WIRE].term, at, end };
  }

  #sigil(at: number): Token {
    const source = this.#source;
    const name = source.read(NAME, at + 1);
    if (!/^[bBsS]?$/.test(name)) {
      throw source.fault(at, `the sigil ~${name.slice(0, 40)} is not ~, ~b, ~B, ~s or ~S`);
    }
    const start = at + 1 + name.length;
    const closer = CLOSERS.get(source.text[start]);
    if (!closer) throw source.fault(start, "a sigil's text must open with one of ([{</|'\"`#");
    const codes: number[] = [];
    const escapes = name === "b" || name === "s";
    const end = source.text.startsWith('"""', start)
      ? scanTripleQuoted(source, start, escapes, codes)
      : scanQuoted(source, start, closer, escapes || name === "", codes);
    const value = name === "s" || name === "S"
      ? codes
      : new TextEncoder().encode(textOfCodes(codes));
    return { kind: "sigil", value, at, end };
  }
}
