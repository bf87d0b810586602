// The text that is parsed, and the places in it where a template has values.

import { ParseError } from "../errors.ts";
import { pastLimit, type TermLimits, USUAL_LIMITS } from "../limits.ts";
import { isMisreadUtf16, MISREAD_UTF16 } from "../misread.ts";

/** A text, or the pieces of one with a hole between each two. */
export class Source {
  readonly text: string;
  /** The offset of each hole. Only this list makes a hole, so no text can pass for one. */
  readonly holes: readonly number[];
  readonly #limits: TermLimits;
  #elements = 0;

  constructor(pieces: readonly string[], limits: TermLimits = USUAL_LIMITS) {
    this.#limits = limits;
    const joined = pieces.join("\ufffc");
    this.text = joined.replace(/^\ufeff/, "");
    let at = this.text.length - joined.length - 1;
    this.holes = pieces.slice(0, -1).map((piece) => at += piece.length + 1);
    // A NUL is a blank to Erlang, so some such texts would parse, and to the wrong term.
    if (isMisreadUtf16(this.text)) throw this.fault(0, MISREAD_UTF16);
  }

  /** The error for a fault at an offset. */
  fault(at: number, problem: string): ParseError {
    let line = 1, column = 1;
    for (const character of this.text.slice(0, at)) {
      if (character === "\n") [line, column] = [line + 1, 1];
      else column++;
    }
    return new ParseError(problem, line, column);
  }

  /** Counts an element, or a character in quotes, that starts at an offset. */
  count(at: number): void {
    this.check(at, "elements", ++this.#elements);
  }

  /** Throws if `amount` is past a limit. */
  check(at: number, limit: keyof TermLimits, amount: number): void {
    if (amount > this.#limits[limit]) throw this.fault(at, pastLimit(this.#limits, limit, amount));
  }

  /** What a sticky expression matches at an offset, or the empty string. */
  read(expression: RegExp, at: number): string {
    expression.lastIndex = at;
    return expression.test(this.text) ? this.text.slice(at, expression.lastIndex) : "";
  }
}

/** Whether a value is what JavaScript passes first to the tag of a template. */
export function isTemplate(strings: unknown): strings is TemplateStringsArray {
  return Array.isArray(strings) && Array.isArray((strings as { raw?: unknown }).raw);
}
