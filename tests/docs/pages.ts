// The README and the docs, as a Markdown parser sees them.

import { readdirSync } from "node:fs";
import { marked, type Token } from "npm:marked@18";
import { ROOT } from "../support/run.ts";

/** The paths of the pages, from the root of the checkout. */
export const PAGES = [
  "README.md",
  ...readdirSync(`${ROOT}docs`, { recursive: true }).map((path) => `docs/${path}`).sort(),
].filter((path) => path.endsWith(".md"));

/** A code block. `kind` is all that follows its fence, and is empty for an indented one. */
export interface Block {
  kind: string;
  text: string;
}

export function read(page: string): string {
  return Deno.readTextFileSync(ROOT + page);
}

/** The tokens of one type, at any depth. */
export function tokensOf<Type extends string>(markdown: string, type: Type) {
  const found: Token[] = [];
  marked.walkTokens(marked.lexer(markdown), (token) => {
    if (token.type === type) found.push(token);
  });
  return found as Extract<Token, { type: Type }>[];
}

export function blocksOf(markdown: string): Block[] {
  return tokensOf(markdown, "code").map(({ lang = "", text }) => ({
    kind: lang,
    text: `${text}\n`,
  }));
}

/** The text of a page's first block of a kind that holds `part`. */
export function blockIn(page: string, kind: string, part = ""): string {
  const found = blocksOf(read(page)).find((each) => each.kind === kind && each.text.includes(part));
  if (!found) throw new Error(`Cannot find a ${kind} block with "${part}" in ${page}`);
  return found.text;
}
