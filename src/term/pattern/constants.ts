// The constants of a pattern, by which many patterns can be looked up instead of tried.

import { ImproperList, type Term, Tuple } from "../value/classes.ts";
import { TermMap } from "../value/term_map.ts";
import { CompiledPattern, isMatcher } from "./match.ts";

/** The way to a part of a term: positions in tuples and lists, and keys of maps. */
export type Path = Term[];

const DEEPEST = 8;

/** Values that every term which matches has at these paths. Only a pattern has any. */
export function constantsOf(match: unknown): { paths: Path[]; values: Term[] } {
  const found = { paths: [] as Path[], values: [] as Term[] };
  const patterns: [unknown, Path][] = [[match, []]];
  for (const [pattern, root] of patterns) {
    if (!(pattern instanceof CompiledPattern)) continue;
    const { steps, holes, keys } = CompiledPattern.partsOf(pattern);
    // The path of each term that a match would have on its stack, if it has one.
    const stack: (Path | undefined)[] = [root];
    for (const step of steps) {
      const path = stack.pop();
      const enter = (key: Term): void =>
        void stack.push(path && path.length < DEEPEST ? [...path, key] : undefined);
      if (step.op === "equal" || step.op === "hole") {
        const value = step.op === "equal" ? step.value : holes[step.index];
        if (path === undefined) continue;
        if (isMatcher(value)) patterns.push([value, path]);
        else found.values[found.paths.push(path) - 1] = value;
      } else if (step.op === "map") {
        for (const key of step.keys.toReversed()) enter(keys[key]);
      } else if (step.op === "binary") {
        for (const _ of step.segments) stack.push(undefined);
      } else if (step.op === "both") {
        for (let i = 0; i < step.count; i++) stack.push(path);
      } else if ("count" in step) {
        if (step.op === "cons" && step.needsTail) stack.push(undefined);
        for (let i = step.count - 1; i >= 0; i--) enter(i);
      }
    }
  }
  return found;
}

/** The part of a term at a path, if it has one. */
export function termAt(root: Term, path: Path): Term | undefined {
  let term: Term | undefined = root;
  for (const key of path) {
    if (term instanceof TermMap) term = term.get(key);
    else {
      const parts: unknown = term instanceof Tuple || term instanceof ImproperList
        ? term.elements
        : term;
      term = Array.isArray(parts) && typeof key === "number" ? parts[key] : undefined;
    }
  }
  return term;
}
