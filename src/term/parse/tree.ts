// The grammar of terms and patterns. A rule is a generator that yields for each part that it needs,
// so that nesting grows an array and not the call stack.

import { toAtom } from "../value/atom.ts";
import { Float, type Term } from "../value/classes.ts";
import { Fun } from "../value/fun.ts";
import { floatTerm } from "../value/numbers.ts";
import { type Layout, parseLayout } from "./bit_specifiers.ts";
import { Scanner, type Token } from "./scan.ts";
import type { Source } from "./source.ts";

/** A term or pattern as it is written, starting at the offset `at`. */
export type Tree =
  & { readonly at: number }
  & (
    | { readonly kind: "literal"; readonly value: Term }
    | { readonly kind: "variable"; readonly name: string }
    | { readonly kind: "hole"; readonly index: number }
    // The parts of "cons" end with the tail, and those of "both" are the sides of `A = B`.
    | { readonly kind: "tuple" | "list" | "cons" | "both"; readonly parts: Tree[] }
    // Key, value, key and so on. `assoc` and `exact` are the offsets of the first `=>` and `:=`.
    | { readonly kind: "map"; readonly parts: Tree[]; assoc?: number; exact?: number }
    // Each segment's value, followed by its size if its layout has one.
    | { readonly kind: "binary"; readonly parts: Tree[]; readonly layouts: Layout[] }
  );

type Rule = Generator<undefined, Tree, Tree>;

/** Parses a whole source. Only a pattern may use `=` and `++`. */
export function parseTree(source: Source, isPattern: boolean): Tree {
  const scanner = new Scanner(source);
  const tree = nextTree(source, scanner, isPattern ? both : primary);
  scanner.accept(".");
  if (scanner.token.kind !== "end") throw scanner.unexpected("the end of the text");
  return tree;
}

/** Parses a source of any number of terms, each ended by a dot. */
export function* parseTrees(source: Source): Generator<Tree> {
  const scanner = new Scanner(source);
  while (scanner.token.kind !== "end") {
    scanner.count();
    const tree = nextTree(source, scanner, primary);
    const { end } = scanner.token;
    scanner.expect(".");
    if (scanner.token.at === end && end < source.text.length) {
      throw scanner.unexpected("a space or a line end after the dot");
    }
    yield tree;
  }
  // Erlang takes the rest of such a file for a comment, and loses its terms without a word.
  if (!source.text.trimEnd().includes("\n")) scanner.refuseCrLineEnds();
}

function nextTree(source: Source, scanner: Scanner, start: (scanner: Scanner) => Rule): Tree {
  const rules = [start(scanner)];
  let tree: Tree | undefined;
  while (rules.length > 0) {
    const step = rules[rules.length - 1].next(tree!);
    if (step.done) {
      tree = step.value;
      rules.pop();
    } else {
      source.check(scanner.token.at, "nesting", rules.length);
      scanner.count();
      rules.push(start(scanner));
    }
  }
  return tree!;
}

function* both(scanner: Scanner): Rule {
  const parts: Tree[] = [];
  do {
    let tree = yield* primary(scanner);
    const { at } = tree;
    const prefix: Tree[] = [];
    while (tree.kind === "literal" && Array.isArray(tree.value) && scanner.accept("++")) {
      for (const value of tree.value) prefix.push({ kind: "literal", value, at });
      tree = yield* primary(scanner);
    }
    if (prefix.length > 0) tree = { kind: "cons", parts: [...prefix, tree], at };
    parts.push(tree);
  } while (scanner.accept("="));
  return parts.length === 1 ? parts[0] : { kind: "both", parts, at: parts[0].at };
}

function* primary(scanner: Scanner): Rule {
  const token = scanner.token;
  const { at } = token;
  if (token.kind === "end") throw scanner.unexpected("a term");
  scanner.take();
  if (token.kind === "variable") return { kind: "variable", name: token.value, at };
  if (token.kind === "hole") return { kind: "hole", index: token.value, at };
  if (token.kind === "string") {
    for (let next; (next = scanner.token).kind === "string"; scanner.take()) {
      // The scanner counts all but the first character of each.
      if (next.value.length > 0 && token.value.length > 0) scanner.count();
      for (const code of next.value) token.value.push(code);
    }
  }
  if (token.kind !== "symbol") return { kind: "literal", value: token.value as Term, at };
  switch (token.value) {
    case "{":
      return yield* tuple(scanner, at);
    case "[":
      return yield* list(scanner, at);
    case "#":
      return yield* map(scanner, at);
    case "<<":
      return yield* binary(scanner, at);
    case "fun":
      return { kind: "literal", value: exportedFun(scanner), at };
    case "+":
    case "-":
      return { kind: "literal", value: signed(scanner, token.value === "-"), at };
    case "(": {
      const tree = yield;
      scanner.expect(")");
      return tree;
    }
  }
  const wanted = token.value === "<" ? "a term (a pid cannot be read from text)" : "a term";
  throw scanner.unexpected(wanted, token);
}

function* tuple(scanner: Scanner, at: number): Rule {
  const parts: Tree[] = [];
  if (!scanner.accept("}")) {
    do parts.push(yield); while (scanner.accept(","));
    scanner.expect("}", '"," or "}"');
  }
  return { kind: "tuple", parts, at };
}

function* list(scanner: Scanner, at: number): Rule {
  const parts: Tree[] = [];
  if (scanner.accept("]")) return { kind: "list", parts, at };
  do parts.push(yield); while (scanner.accept(","));
  const hasTail = scanner.accept("|");
  if (hasTail) parts.push(yield);
  scanner.expect("]", hasTail ? '"]"' : '",", "|" or "]"');
  return { kind: hasTail ? "cons" : "list", parts, at };
}

function* map(scanner: Scanner, at: number): Rule {
  scanner.expect("{", '"{" (a record, reference, port or closure cannot be read from text)');
  const tree: Tree = { kind: "map", parts: [], at };
  if (scanner.accept("}")) return tree;
  do {
    tree.parts.push(yield);
    const arrow = scanner.token.at;
    if (scanner.accept("=>")) tree.assoc ??= arrow;
    else if (scanner.accept(":=")) tree.exact ??= arrow;
    else throw scanner.unexpected('"=>" (or ":=" in a pattern)');
    tree.parts.push(yield);
  } while (scanner.accept(","));
  scanner.expect("}", '"," or "}"');
  return tree;
}

function* binary(scanner: Scanner, at: number): Rule {
  const parts: Tree[] = [], layouts: Layout[] = [];
  if (!scanner.accept(">>")) {
    do {
      const value = yield;
      parts.push(value);
      const sized = scanner.accept(":");
      if (sized) parts.push(yield);
      const isString = value.kind === "literal" && Array.isArray(value.value);
      layouts.push(parseLayout(scanner, value.at, sized, isString));
    } while (scanner.accept(","));
    scanner.expect(">>", '"," or ">>"');
  }
  return { kind: "binary", parts, layouts, at };
}

function exportedFun(scanner: Scanner): Fun {
  const part = (kind: Token["kind"]): unknown => {
    if (scanner.token.kind !== kind) throw scanner.unexpected("the form fun module:name/arity");
    return scanner.take().value;
  };
  const module = toAtom(part("atom"))!;
  scanner.expect(":");
  const name = toAtom(part("atom"))!;
  scanner.expect("/");
  const { token } = scanner;
  const arity = part("number");
  if (typeof arity === "number" && Number.isInteger(arity) && arity <= 255) {
    return new Fun(module, name, arity);
  }
  throw scanner.unexpected("an arity of 0 to 255", token);
}

function signed(scanner: Scanner, negative: boolean): Term {
  let parentheses = 0;
  while (scanner.accept("(")) parentheses++;
  if (scanner.token.kind !== "number") throw scanner.unexpected("a number after the sign");
  const value = scanner.take().value as number | bigint | Float;
  while (parentheses-- > 0) scanner.expect(")");
  if (!negative || value === 0) return value;
  return value instanceof Float ? floatTerm(-value.value) : -value;
}

/** `[A | [B | C]]` as `[A, B | C]`, so that a long chain is not joined once for each link. */
export function flatten(tree: Tree): Tree {
  if (tree.kind !== "cons") return tree;
  const parts: Tree[] = [];
  let rest: Tree = tree;
  while (rest.kind === "cons") {
    for (const part of rest.parts) parts.push(part);
    rest = parts.pop()!;
  }
  parts.push(rest);
  return { kind: "cons", parts, at: tree.at };
}
