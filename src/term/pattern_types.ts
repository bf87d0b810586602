// Finds the variables of a pattern's text at the type level.

import type { Term } from "./types.ts";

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
