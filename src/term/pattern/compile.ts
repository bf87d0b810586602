// Turns a pattern into steps. Each step takes a term off a stack, tests it, and leaves its parts
// there for the steps that follow. They go from left to right, so a wrong tag is found first.

import { BitWriter } from "../parse/bits.ts";
import { buildTerm, planTerm } from "../parse/build.ts";
import type { Source } from "../parse/source.ts";
import { flatten, parseTree, type Tree } from "../parse/tree.ts";
import type { Term } from "../value/classes.ts";
import { floatTerm } from "../value/numbers.ts";
import type { Segment } from "./bits.ts";

/** One test of a term. */
export type Step =
  | { readonly op: "any" }
  | { readonly op: "equal"; readonly value: Term }
  | { readonly op: "bind" | "same"; readonly slot: number }
  // `slots` are the variables that take what a matcher in this hole gives.
  | { readonly op: "hole"; readonly index: number; readonly slots: readonly number[] }
  | { readonly op: "tuple" | "list" | "both"; readonly count: number }
  | { readonly op: "cons"; readonly count: number; readonly needsTail: boolean }
  | { readonly op: "map"; readonly keys: readonly number[] }
  | { readonly op: "binary"; readonly segments: readonly Segment[] };

/** A pattern apart from the values in its holes. */
export class Program {
  readonly steps: Step[] = [];
  /** The slot of each variable. */
  readonly slots: Map<string, number> = new Map();
  /** The holes whose values must be terms, not matchers, with their offsets. */
  readonly dataHoles: Map<number, number> = new Map();
  readonly source: Source;
  readonly #keyPlans: Tree[][] = [];
  readonly #fixedKeys: Term[] | undefined;
  readonly #bound = new Set<string>();
  readonly #converted = new Map<number, number[]>();
  readonly #writer: BitWriter;

  constructor(source: Source) {
    this.source = source;
    this.#writer = new BitWriter(source);
    const pending = [parseTree(source, true)];
    while (pending.length > 0) {
      const parts: Tree[] = [];
      this.steps.push(this.#step(flatten(pending.pop()!), parts));
      while (parts.length > 0) pending.push(parts.pop()!);
    }
    if (this.dataHoles.size === 0) this.#fixedKeys = this.keys([]);
  }

  /** The keys of all the maps, given the values of the holes. */
  keys(values: readonly Term[]): Term[] {
    if (this.#fixedKeys) return this.#fixedKeys;
    const writer = new BitWriter(this.source);
    return this.#keyPlans.map((plan) => buildTerm(this.source, plan, values, writer));
  }

  /** The step for a tree. It adds to `parts` the patterns of what the step leaves on the stack. */
  #step(tree: Tree, parts: Tree[]): Step {
    switch (tree.kind) {
      case "literal":
        return { op: "equal", value: tree.value };
      case "hole":
        return { op: "hole", index: tree.index, slots: this.#converted.get(tree.index) ?? [] };
      case "variable": {
        if (tree.name === "_") return { op: "any" };
        const op = this.#bound.has(tree.name) ? "same" : "bind";
        this.#bound.add(tree.name);
        return { op, slot: this.#slot(tree.name) };
      }
      case "map":
        return this.#map(tree, parts);
      case "binary":
        return this.#binary(tree, parts);
      case "both":
        return this.#both(tree, parts);
    }
    for (const part of tree.parts) parts.push(part);
    if (tree.kind !== "cons") return { op: tree.kind, count: parts.length };
    const tail = parts[parts.length - 1];
    const needsTail = tail.kind !== "variable" || tail.name !== "_";
    if (!needsTail) parts.pop();
    return { op: "cons", count: tree.parts.length - 1, needsTail };
  }

  #slot(name: string): number {
    if (!this.slots.has(name)) this.slots.set(name, this.slots.size);
    return this.slots.get(name)!;
  }

  #both(root: Tree, parts: Tree[]): Step {
    for (const pending = [root]; pending.length > 0;) {
      const tree = pending.pop()!;
      if (tree.kind !== "both") parts.push(tree);
      else for (const part of tree.parts.toReversed()) pending.push(part);
    }
    const slots = parts.flatMap((part) =>
      part.kind === "variable" && part.name !== "_" ? [this.#slot(part.name)] : []
    );
    for (const part of parts) if (part.kind === "hole") this.#converted.set(part.index, slots);
    return { op: "both", count: parts.length };
  }

  #map(tree: Tree & { kind: "map" }, parts: Tree[]): Step {
    if (tree.assoc !== undefined) {
      throw this.source.fault(tree.assoc, 'expected ":=", but found "=>", which is for terms');
    }
    const keys: number[] = [];
    for (let i = 0; i < tree.parts.length; i += 2) {
      const plan = planTerm(this.source, tree.parts[i]);
      for (const node of plan) if (node.kind === "hole") this.dataHoles.set(node.index, node.at);
      keys.push(this.#keyPlans.push(plan) - 1);
      parts.push(tree.parts[i + 1]);
    }
    return { op: "map", keys };
  }

  #binary(tree: Tree & { kind: "binary" }, parts: Tree[]): Step {
    if (isPlainText(tree)) {
      const value = buildTerm(this.source, planTerm(this.source, tree), [], this.#writer);
      return { op: "equal", value };
    }
    const segments: Segment[] = [];
    const earlier = new Map<string, number>();
    let next = 0;
    for (const layout of tree.layouts) {
      const { at, type } = layout;
      const value = tree.parts[next++];
      const size = layout.sized ? this.#size(tree.parts[next++], earlier) : undefined;
      if (type === "binary" && !layout.sized && next < tree.parts.length) {
        throw this.source.fault(at, "a binary segment needs a size unless it is the last");
      }
      if (value.kind === "variable" || value.kind === "hole") {
        if (value.kind === "variable" && value.name !== "_") earlier.set(value.name, parts.length);
        parts.push(value);
        segments.push({ layout, size });
        continue;
      }
      if (value.kind !== "literal" || type === "binary") {
        throw this.source.fault(at, `this cannot be the pattern of a segment of type ${type}`);
      }
      for (const each of layout.isString ? value.value as number[] : [value.value]) {
        const widen = type === "float" && (typeof each === "number" || typeof each === "bigint");
        parts.push({ kind: "literal", value: widen ? floatTerm(Number(each)) : each, at });
        segments.push({ layout, size });
      }
    }
    return { op: "binary", segments };
  }

  #size(tree: Tree, earlier: Map<string, number>): Segment["size"] {
    if (tree.kind === "literal" && Number.isInteger(tree.value)) return tree.value as number;
    if (tree.kind === "variable" && earlier.has(tree.name)) {
      return { segment: earlier.get(tree.name)! };
    }
    if (tree.kind !== "hole") {
      const problem = "a size must be an integer, or a variable from earlier in the same binary";
      throw this.source.fault(tree.at, problem);
    }
    this.dataHoles.set(tree.index, tree.at);
    return { hole: tree.index };
  }
}

/** Whether matching is the same as comparing. It is not for `<<256>>`, which builds `<<0>>`. */
function isPlainText({ layouts, parts }: Tree & { kind: "binary" }): boolean {
  return layouts.every(({ type, sized, signed, isString }, i) => {
    const part = parts[i];
    if (sized || signed || !isString || part.kind !== "literal") return false;
    return type === "utf8" || type === "integer" && (part.value as number[]).every((c) => c < 256);
  });
}
