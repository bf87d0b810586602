// Makes the term that a tree stands for.

import { listWithTail, type Term, Tuple } from "../value/classes.ts";
import { KeyList } from "../value/key_list.ts";
import { mapOf, type TermMap } from "../value/term_map.ts";
import { BitWriter } from "./bits.ts";
import type { Source } from "./source.ts";
import { flatten, type Tree } from "./tree.ts";

/** A tree's nodes, each after its parts. Throws if it has what only a pattern may have. */
export function planTerm(source: Source, root: Tree): Tree[] {
  const plan: Tree[] = [];
  const pending = [root];
  while (pending.length > 0) {
    const tree = flatten(pending.pop()!);
    plan.push(tree);
    if ("parts" in tree) { for (const part of tree.parts) pending.push(part); }
  }
  for (const tree of plan.reverse()) {
    if (tree.kind === "variable") {
      const name = tree.name.slice(0, 40);
      throw source.fault(tree.at, `expected a term, but found the variable ${name}`);
    }
    if (tree.kind === "both") throw source.fault(tree.at, "expected a term, but found a match");
    if (tree.kind === "map" && tree.exact !== undefined) {
      throw source.fault(tree.exact, 'expected "=>", but found ":=", which is for patterns');
    }
  }
  return plan;
}

/** A new term from a plan, with `values` in its holes. */
export function buildTerm(
  source: Source,
  plan: readonly Tree[],
  values: readonly Term[],
  writer?: BitWriter,
): Term {
  const stack: Term[] = [];
  for (const tree of plan) {
    if (tree.kind === "hole") stack.push(values[tree.index]);
    else if (tree.kind === "literal") {
      const { value } = tree;
      // A plan is used again, so nothing that a user could change may be shared with it.
      stack.push(Array.isArray(value) || value instanceof Uint8Array ? value.slice() : value);
    } else if (tree.kind !== "variable") {
      const parts = stack.splice(stack.length - tree.parts.length);
      if (tree.kind === "binary") {
        stack.push((writer ??= new BitWriter(source)).build(tree.layouts, parts));
      } else if (tree.kind === "map") stack.push(mapFrom(parts));
      else if (tree.kind === "cons") stack.push(listWithTail(parts));
      else stack.push(tree.kind === "tuple" ? new Tuple(parts) : parts);
    }
  }
  return stack[0];
}

// Not by `set`, which copies its key: for keys within keys that takes quadratic time.
function mapFrom(parts: Term[]): TermMap {
  const keys = new KeyList([]);
  const values: Term[] = [];
  for (let i = 0; i < parts.length; i += 2) {
    const position = keys.find(parts[i]);
    if (position < 0) keys.add(parts[i]);
    values[position < 0 ? values.length : position] = parts[i + 1];
  }
  return mapOf(keys, values);
}
