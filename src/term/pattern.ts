// Erlang's patterns, for terms in JavaScript.

import type { Matcher } from "./matcher.ts";
import { Program } from "./pattern_compile.ts";
import { CompiledPattern } from "./pattern_match.ts";
import type { Bindings } from "./pattern_types.ts";
import { isTemplate, Source } from "./scan_source.ts";
import type { Term } from "./types.ts";

/** A compiled pattern whose bindings are of the type `T`. */
export interface Pattern<T = Bindings> extends Matcher<T> {
  /**
   * The value of each variable, or `undefined` if the term does not match. The term must be in its
   * decoded form, as from `receive`, `decode` or the `term` template.
   */
  match(term: Term): T | undefined;
}

const KEPT_TEXTS = 256;
const LONGEST_KEPT_TEXT = 1024;
const sites = new WeakMap<TemplateStringsArray, Program>();
// So that `receive(pattern("..."))` in a loop compiles once too.
const texts = new Map<string, Program>();

/**
 * Compiles a pattern in Erlang's syntax, such as `pattern("{ok, [First | _]}")`. The type of the
 * bindings has the names of its variables.
 *
 * @throws {ParseError} If the text is not a pattern.
 */
export function pattern<const Text extends string>(text: Text): Pattern<Bindings<Text>>;
/** Compiles a pattern whose bindings you state to be of the type `T`. That is not checked. */
export function pattern<T extends object>(text: string): Pattern<T>;
/**
 * The tag for a pattern with values in it: `` pattern`{reply, ${ref}, Result}` ``. A value matches
 * what `equals` it, unless it is a schema or a pattern: that matches what it accepts, and
 * `Name = ${schema}` binds what it gives.
 *
 * @throws {ParseError} If the text is no pattern, or a value stands within quotes or a comment.
 * @throws {EncodeError} If a value cannot be a term.
 */
export function pattern<T extends object = Bindings>(
  strings: TemplateStringsArray,
  ...values: unknown[]
): Pattern<T>;
export function pattern(
  text: string | TemplateStringsArray,
  ...values: unknown[]
): Pattern<unknown> {
  if (typeof text !== "string") return new CompiledPattern(programAt(text), values);
  if (values.length > 0) {
    throw new TypeError("Cannot give values to a pattern's string: write pattern`{ok, ${value}}`");
  }
  let program = texts.get(text);
  if (program === undefined) {
    program = new Program(new Source([text]));
    if (texts.size === KEPT_TEXTS) texts.clear();
    if (text.length <= LONGEST_KEPT_TEXT) texts.set(text, program);
  }
  return new CompiledPattern(program, values);
}

function programAt(strings: TemplateStringsArray): Program {
  let program = sites.get(strings);
  if (program === undefined) {
    if (!isTemplate(strings)) {
      throw new TypeError(
        `Cannot make a pattern: got a ${typeof strings}, not a string or template`,
      );
    }
    sites.set(strings, program = new Program(new Source(strings.raw)));
  }
  return program;
}
