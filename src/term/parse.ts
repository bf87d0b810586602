// Reads a term from Erlang's syntax.

import { buildTerm, planTerm } from "./parse_build.ts";
import { parseTree } from "./parse_tree.ts";
import { Source } from "./scan_source.ts";
import type { Term } from "./types.ts";

/**
 * The term that a text stands for in Erlang's syntax. The text is one literal, with or without a
 * final dot; nothing in it is evaluated. As in Erlang, `"abc"` is a list and `<<"abc">>` a binary.
 *
 * @throws {ParseError} If the text is anything else. The error has the line and the column.
 */
export function parseTerm(text: string): Term {
  if (typeof text !== "string") {
    throw new TypeError(`Cannot parse a term: the text is of type ${typeof text}, not a string`);
  }
  const source = new Source([text]);
  return buildTerm(source, planTerm(source, parseTree(source, false)), []);
}
