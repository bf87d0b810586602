// Reads a term from Erlang's syntax.

import { type TermLimits, termLimitsOf } from "../limits.ts";
import { checkOnly } from "../options.ts";
import type { Term } from "../value/classes.ts";
import { buildTerm, planTerm } from "./build.ts";
import { Source } from "./source.ts";
import { parseTree } from "./tree.ts";

/** Options of {@link parseTerm}. */
export interface ParseOptions {
  /** Bounds on the term, as in `decode`. A pair of parentheses counts as a level of nesting. */
  limits?: Partial<TermLimits>;
}

/**
 * The term that a text stands for in Erlang's syntax. The text is one literal, with or without a
 * final dot; nothing in it is evaluated. As in Erlang, `"abc"` is a list and `<<"abc">>` a binary.
 *
 * @throws {ParseError} If the text is anything else, or is past a limit. The error has the line
 * and the column.
 */
export function parseTerm(text: string, options: ParseOptions = {}): Term {
  if (typeof text !== "string") {
    throw new TypeError(`Cannot parse a term: the text is of type ${typeof text}, not a string`);
  }
  checkOnly("parse a term", options, "limits");
  const source = new Source([text], termLimitsOf("parse a term", options.limits));
  return buildTerm(source, planTerm(source, parseTree(source, false)), []);
}
