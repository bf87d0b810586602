// Runs the steps of a pattern on a term.

import { MATCH, type Matcher, NO_MATCH } from "../matcher.ts";
import { ImproperList, type Term, Tuple } from "../value/classes.ts";
import { copyTerm } from "../value/copy.ts";
import { sameTerm } from "../value/equality.ts";
import { KEYS, TermMap, VALUES } from "../value/term_map.ts";
import { splitBits } from "./bits.ts";
import type { Program, Step } from "./compile.ts";

/** The state of one pattern's match. A pattern within a pattern links to that of the outer one. */
interface Run {
  readonly pattern: CompiledPattern<unknown>;
  readonly outer: Run | undefined;
  next: number;
  /** Each variable's term, which is what a repeated variable compares. */
  readonly terms: Term[];
  converted: Map<number, unknown> | undefined;
}

/** Whether a value is a pattern or a schema. */
export function isMatcher(value: unknown): value is Matcher<unknown> {
  return typeof value === "object" && value !== null && MATCH in value;
}

/** A program with values in its holes. */
export class CompiledPattern<T> implements Matcher<T> {
  readonly #program: Program;
  readonly #holes: readonly (Term | Matcher<unknown>)[];
  readonly #keys: readonly Term[];

  constructor(program: Program, values: readonly unknown[]) {
    for (const [index, at] of program.dataHoles) {
      if (!isMatcher(values[index])) continue;
      throw program.source.fault(at, "a key or a size must be a value, not a schema or a pattern");
    }
    this.#program = program;
    this.#holes = values.map((value) => isMatcher(value) ? value : copyTerm(value));
    this.#keys = program.keys(this.#holes as Term[]);
  }

  /** The steps of a pattern and the values in its holes and keys. */
  static partsOf(pattern: CompiledPattern<unknown>): {
    steps: readonly Step[];
    holes: readonly (Term | Matcher<unknown>)[];
    keys: readonly Term[];
  } {
    return { steps: pattern.#program.steps, holes: pattern.#holes, keys: pattern.#keys };
  }

  match(term: Term): T | undefined {
    const bindings = this[MATCH](term);
    return bindings === NO_MATCH ? undefined : bindings;
  }

  [MATCH](root: Term): T | typeof NO_MATCH {
    const stack = [root];
    let run = start(this, undefined);
    for (;;) {
      const { pattern, outer } = run;
      const step = pattern.#program.steps[run.next++];
      if (step === undefined) {
        const bindings = pattern.#bindings(run);
        if (outer === undefined) return bindings as T;
        run = outer;
        convert(run, run.pattern.#program.steps[run.next - 1] as Step & { op: "hole" }, bindings);
      } else if (step.op !== "hole") {
        if (!pattern.#test(step, stack.pop() as Term, stack, run.terms)) return NO_MATCH;
      } else {
        const hole = pattern.#holes[step.index];
        if (hole instanceof CompiledPattern) run = start(hole, run);
        else if (isMatcher(hole)) {
          const value = hole[MATCH](stack.pop() as Term);
          if (value === NO_MATCH) return NO_MATCH;
          convert(run, step, value);
        } else if (!sameTerm(hole, stack.pop() as Term)) return NO_MATCH;
      }
    }
  }

  #test(step: Exclude<Step, { op: "hole" }>, term: Term, stack: Term[], terms: Term[]): boolean {
    switch (step.op) {
      case "any":
        return true;
      case "equal":
        return sameTerm(step.value, term);
      case "bind":
        terms[step.slot] = term;
        return true;
      case "same":
        return sameTerm(terms[step.slot], term);
      case "tuple":
        return term instanceof Tuple && term.elements.length === step.count &&
          push(stack, term.elements, step.count);
      case "list":
        return Array.isArray(term) && term.length === step.count && push(stack, term, step.count);
      case "cons": {
        const elements = term instanceof ImproperList ? term.elements : term;
        if (!Array.isArray(elements) || elements.length < step.count) return false;
        if (step.needsTail) {
          const rest = elements.slice(step.count);
          if (!(term instanceof ImproperList)) stack.push(rest);
          else stack.push(rest.length === 0 ? term.tail : new ImproperList(rest, term.tail));
        }
        return push(stack, elements, step.count);
      }
      case "both":
        for (let i = 0; i < step.count; i++) stack.push(term);
        return true;
      case "map":
        if (!(term instanceof TermMap)) return false;
        for (let i = step.keys.length - 1; i >= 0; i--) {
          const position = term[KEYS].find(this.#keys[step.keys[i]]);
          if (position < 0) return false;
          stack.push(term[VALUES][position]);
        }
        return true;
      case "binary": {
        const values = splitBits(term, step.segments, this.#holes);
        return values !== undefined && push(stack, values, values.length);
      }
    }
  }

  #bindings({ terms, converted }: Run): unknown {
    const bindings: Record<string, unknown> = {};
    for (const [name, slot] of this.#program.slots) {
      const value = converted?.has(slot) ? converted.get(slot) : terms[slot];
      // This is a variable's name like any other, but assigning to it would set the prototype.
      if (name !== "__proto__") bindings[name] = value;
      else Object.defineProperty(bindings, name, { value, enumerable: true });
    }
    return bindings;
  }
}

function start(pattern: CompiledPattern<unknown>, outer: Run | undefined): Run {
  return { pattern, outer, next: 0, terms: [], converted: undefined };
}

function convert(run: Run, step: Step & { op: "hole" }, value: unknown): void {
  for (const slot of step.slots) (run.converted ??= new Map()).set(slot, value);
}

/** Pushes the first `count` terms so that they come off in order. */
function push(stack: Term[], terms: readonly Term[], count: number): true {
  for (let i = count - 1; i >= 0; i--) stack.push(terms[i]);
  return true;
}
