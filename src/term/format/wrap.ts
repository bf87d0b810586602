// Breaks the one-line text of a term at the places where `~tp` does.
//
// Columns count from 1. `closers` is the number of closing brackets that follow a part directly.

import { toAtom } from "../value/atom.ts";
import { BitString } from "../value/classes.ts";
import type { Frame } from "../value/walk.ts";

/** Deeper parts stay on one line. That bounds the recursion, and the size of the indentation. */
const MAX_LEVELS = 200;
const ALIGNED = 0;
const NUMBERS = /^<<\d/;
const ASTRAL = /[\u{10000}-\u{10ffff}]/gu;

/** Where a term lies in the line. A word is never split, and shares its line with other words. */
interface Span {
  readonly shape: "word" | "bytes" | "list" | "tuple" | "tagged" | "improper" | "map";
  readonly start: number;
  end: number;
  /** How many of its characters take two units of a string. */
  astral: number;
  readonly parts: Span[];
}

const NO_PARTS: Span[] = [];

function lengthOf(span: Span): number {
  return span.end - span.start - span.astral;
}

function shapeOf({ kind, count, items }: Frame): Span["shape"] {
  if (count === 0 || kind === "record" || kind === "closure" || kind === "form") return "word";
  const tagged = kind === "tuple" && count > 1 && (items[0] === undefined || toAtom(items[0]));
  return tagged ? "tagged" : kind;
}

/** The structure of a line, noted while it is printed. */
export class Outline {
  readonly #open: Span[] = [{ shape: "list", start: 0, end: 0, astral: 0, parts: [] }];

  /** Notes a value that is printed in one piece. */
  literal(value: unknown, start: number, text: string): void {
    const bits = typeof value === "string" || value instanceof Uint8Array ||
      value instanceof BitString;
    const shape = bits && NUMBERS.test(text) ? "bytes" : "word";
    const astral = text.match(ASTRAL)?.length ?? 0;
    this.#add({ shape, start, end: start + text.length, astral, parts: NO_PARTS });
  }

  /** Notes the start of a container. */
  open(frame: Frame, start: number): void {
    this.#open.push({ shape: shapeOf(frame), start, end: start, astral: 0, parts: [] });
  }

  /** Notes the end of the innermost container. */
  close(end: number): void {
    const span = this.#open.pop()!;
    span.end = end;
    this.#add(span);
  }

  #add(span: Span): void {
    const outer = this.#open.at(-1)!;
    outer.parts.push(span);
    outer.astral += span.astral;
  }

  /** The line, broken to a width. It may be unfinished. */
  wrap(line: string, width: number): string {
    while (this.#open.length > 1) this.close(line.length);
    const [root] = this.#open[0].parts;
    // The elements of a tagged tuple line up after the tag, unless that takes half of the width.
    const indent = [ALIGNED, 4].find((each) =>
      !new Layout(line, width, each, true).run(root).cramped
    );
    return new Layout(line, width, indent ?? 1, false).run(root).text();
  }
}

/** One way to break a line. A trial only finds out whether that way is cramped. */
class Layout {
  cramped = false;
  #text = "";
  #copied = 0;

  constructor(
    readonly line: string,
    readonly width: number,
    readonly indent: number,
    readonly trial: boolean,
  ) {}

  run(root: Span): this {
    this.#place(root, 1, 0, 0);
    return this;
  }

  text(): string {
    return this.#text + this.line.slice(this.#copied);
  }

  /** Starts a new line at a position, in place of the space before it if there is one. */
  #break(position: number, column: number): void {
    if (this.trial) return;
    const end = this.line[position - 1] === " " ? position - 1 : position;
    this.#text += `${this.line.slice(this.#copied, end)}\n${" ".repeat(column - 1)}`;
    this.#copied = position;
  }

  #fits(length: number, column: number, closers: number): boolean {
    return length < this.width - column - closers;
  }

  #place(span: Span, column: number, closers: number, level: number): void {
    const { shape, parts } = span;
    if (shape === "word" || level >= MAX_LEVELS) return;
    if (this.#fits(lengthOf(span), column, closers)) return;
    if (shape === "bytes") return this.#bytes(span, column + 2, closers);
    if (shape === "map") return this.#entries(parts, column + 2, closers, level + 1);
    if (shape !== "tagged" || parts.length === 0) {
      return this.#elements(span, 0, column + 1, undefined, closers, level + 1);
    }
    const afterTag = column + lengthOf(parts[0]) + 2;
    const half = this.width >> 1;
    if (this.indent !== ALIGNED && afterTag > column + this.indent) {
      this.cramped ||= column + this.indent > half;
      this.#elements(span, 1, column + this.indent, afterTag, closers, level + 1);
    } else {
      this.cramped ||= afterTag >= half;
      this.#elements(span, 1, afterTag, undefined, closers, level + 1);
    }
  }

  /** `column` is where the previous element ended, if there is one. */
  #elements(
    { shape, parts }: Span,
    first: number,
    margin: number,
    column: number | undefined,
    closers: number,
    level: number,
  ): void {
    const tail = shape === "improper" ? parts.length - 1 : -1;
    for (let i = first; i < parts.length; i++) {
      const part = parts[i];
      const length = lengthOf(part);
      const after = i === parts.length - 1 || i === tail - 1 ? closers + 1 : 0;
      const word = part.shape === "word";
      if (column !== undefined) {
        if (word && this.#fits(length + 1, column, after || 1)) {
          column += length + 1;
          continue;
        }
        this.#break(part.start, margin);
      }
      // OTP's trial measures a tail from the end of the line before it.
      this.#place(part, this.trial && i === tail ? column ?? margin : margin, after, level);
      column = margin + (word && this.#fits(length, margin, after) ? length : this.width);
    }
  }

  #entries(parts: Span[], margin: number, closers: number, level: number): void {
    let column = margin;
    for (let i = 0; i + 1 < parts.length; i += 2) {
      const key = parts[i], value = parts[i + 1];
      const length = lengthOf(key) + " => ".length + lengthOf(value);
      const after = i + 2 === parts.length ? closers + 1 : 0;
      const words = key.shape === "word" && value.shape === "word";
      if (i > 0) {
        if (words && this.#fits(length + 1, column, after || 1)) {
          column += length + 1;
          continue;
        }
        this.#break(key.start, margin);
      }
      const fits = this.#fits(length, margin, after);
      column = margin + (words && fits ? length : this.width);
      if (fits) continue;
      const below = margin + (this.indent === ALIGNED ? 4 : this.indent);
      this.#place(key, margin, after, level);
      this.#break(value.start, below);
      this.#place(value, below, after, level);
    }
  }

  #bytes({ start, end }: Span, margin: number, closers: number): void {
    if (this.trial) return;
    const room = Math.max(8, this.width - margin - closers);
    const last = end - ">>".length;
    let left = room;
    for (let at = start + "<<".length; at < last;) {
      let next = at + 1;
      while (next < last && this.line[next - 1] !== ",") next++;
      if (next - at > left) {
        this.#break(at, margin);
        left = room;
      }
      left -= next - at;
      at = next;
    }
  }
}
