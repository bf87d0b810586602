// Terms written in Erlang's syntax, with JavaScript's values in them.

import type { Term } from "../value/classes.ts";
import { copyTerm } from "../value/copy.ts";
import { buildTerm, planTerm } from "./build.ts";
import { isTemplate, Source } from "./source.ts";
import { parseTree, type Tree } from "./tree.ts";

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
