// Reads a term from Erlang's syntax: a text, or a template with JavaScript's values in it.

import { type TermLimits, termLimitsOf } from "../limits.ts";
import { checkOnly } from "../options.ts";
import type { Term } from "../value/classes.ts";
import { copyTerm } from "../value/copy.ts";
import { BitWriter } from "./bits.ts";
import { buildTerm, planTerm } from "./build.ts";
import { fileText } from "./file_text.ts";
import { isTemplate, Source } from "./source.ts";
import { parseTree, parseTrees, type Tree } from "./tree.ts";

/** Options of {@link parseTerm} and {@link parseTerms}. */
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

/**
 * The terms of a file such as `rebar.config`, each ended by a dot, as `file:consult` gives them.
 * Bytes are UTF-8, unless a comment in the first two lines says `coding: latin-1`.
 *
 * @throws {ParseError} If the file holds anything else, or its terms together are past a limit.
 */
export function parseTerms(file: string | Uint8Array, options: ParseOptions = {}): Term[] {
  if (typeof file !== "string" && !(file instanceof Uint8Array)) {
    throw new TypeError("Cannot parse terms: the input is neither a string nor a Uint8Array");
  }
  checkOnly("parse terms", options, "limits");
  const source = new Source([fileText(file)], termLimitsOf("parse terms", options.limits));
  const writer = new BitWriter(source);
  return Array.from(
    parseTrees(source),
    (tree) => buildTerm(source, planTerm(source, tree), [], writer),
  );
}

// JavaScript passes the same array every time that one call site runs.
const sites = new WeakMap<TemplateStringsArray, { source: Source; plan: Tree[] }>();

/**
 * The tag for a term in Erlang's syntax: `` term`{ok, ${value}}` ``. A value is converted as by
 * `encode` and is never parsed, so a string is a binary whatever it holds. Backslashes are Erlang's.
 *
 * @throws {ParseError} If the text is no term, or a value stands within quotes or a comment.
 * @throws {EncodeError} If a value cannot be a term.
 */
export function term(strings: TemplateStringsArray, ...values: unknown[]): Term {
  let site = sites.get(strings);
  if (site === undefined) {
    if (!isTemplate(strings)) {
      throw new TypeError("Cannot call term as a function: write term`...`, or call parseTerm");
    }
    const source = new Source(strings.raw);
    sites.set(strings, site = { source, plan: planTerm(source, parseTree(source, false)) });
  }
  return buildTerm(site.source, site.plan, values.map(copyTerm));
}
