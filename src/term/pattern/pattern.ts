// Erlang's patterns, for terms in JavaScript.

import type { Matcher } from "../matcher.ts";
import { isTemplate, Source } from "../parse/source.ts";
import type { Term } from "../value/classes.ts";
import { Program } from "./compile.ts";
import { CompiledPattern } from "./match.ts";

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

// Finds the variables of a pattern's text at the type level.

type Characters<S, Found = never> = S extends `${infer C}${infer Rest}`
  ? Characters<Rest, Found | C>
  : Found;
type Upper = Characters<"ABCDEFGHIJKLMNOPQRSTUVWXYZ_ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÐÑÒÓÔÕÖØÙÚÛÜÝÞ">;
type NamePart = Upper | Lowercase<Upper> | Characters<"0123456789@#ßÿ">;

/** The text after the closing `Quote`. */
type After<S, Quote extends string> = S extends `${infer Inside}${Quote}${infer Rest}`
  ? Inside extends `${string}\\${string}`
    ? S extends `${string}\\${infer _}${infer Next}` ? After<Next, Quote> : ""
  : Rest
  : "";

type Add<Found, Word> = Word extends "_" ? Found
  : Word extends `${Upper}${string}` ? Found | Word
  : Found;

/**
 * Gives up with `string` on sigils and triple quotes, and before the compiler's limit on recursion.
 *
 * @internal
 */
type Names<S, Word extends string = "", Found = never, Steps extends 0[] = []> =
  Steps["length"] extends 800 ? string
    : S extends `${infer C}${infer Rest}`
      ? C extends NamePart ? Names<Rest, `${Word}${C}`, Found, [...Steps, 0]>
      : S extends `~${string}` | `"""${string}` ? string
      : Names<Skip<C, Rest>, "", Add<Found, Word>, [...Steps, 0]>
    : Add<Found, Word>;

/** The text after the token or comment that starts with `C`. */
type Skip<C, Rest> = C extends '"' | "'" ? After<Rest, C>
  : C extends "%" ? Rest extends `${string}\n${infer Next}` ? Next : ""
  : C extends "$" ? Rest extends `\\${infer Escape}` ? AfterEscape<Escape> : Tail<Rest>
  : Rest;
type AfterEscape<S> = S extends `x{${string}}${infer Rest}` ? Rest
  : S extends `x${infer Rest}` ? Tail<Tail<Rest>>
  : S extends `^${infer Rest}` ? Tail<Rest>
  : Tail<S>;
type Tail<S> = S extends `${infer _}${infer Rest}` ? Rest : "";

/** The bindings of the pattern with this text: a term for each of its variables. */
export type Bindings<Text extends string = string> = string extends Text ? Record<string, Term>
  : { [Name in Names<Text> & string]: Term };
