// The text that is parsed, and the places in it where a template has values.

import { ParseError } from "./parse_error.ts";

/** A text, or the pieces of one with a hole between each two. */
export class Source {
  readonly text: string;
  /** The offset of each hole. Only this list makes a hole, so no text can pass for one. */
  readonly holes: readonly number[];

  constructor(pieces: readonly string[]) {
    const joined = pieces.join("\ufffc");
    this.text = joined.replace(/^\ufeff/, "");
    let at = this.text.length - joined.length - 1;
    this.holes = pieces.slice(0, -1).map((piece) => at += piece.length + 1);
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
