// Runs one direction of a schema. It keeps its own stack, so a recursive schema has no use for the
// call stack, and it words nothing: a miss is only noted, for whoever wants to report it.

import { MAX_DEPTH } from "../limits.ts";
import { NO_MATCH } from "../matcher.ts";
import { Atom } from "../value/atom.ts";

/** Several recursive schemas may be passed for each level of a term. */
const MAX_RECURSION = 4 * MAX_DEPTH;

/** One direction of a schema. */
export interface Step {
  /** What it accepts, in words. */
  wanted(): string;
  /** The result, a `Task` that will give it, `NO_MATCH`, or a `Refusal` that says more. */
  open(input: unknown): unknown;
}

/** What a step knows of a miss, beyond the input not being what it wants. */
export class Refusal {
  constructor(
    readonly problem: () => string,
    readonly cause?: unknown,
    /** The way from the input to the fault. */
    readonly path?: () => string,
  ) {}
}

/** Stands for the value of a key that is not there. */
export const ABSENT: unique symbol = Symbol("absent");

/** How the parts of a container are converted and put together. */
export interface Plan {
  /** `all` parts must pass, or `any` one; `recur` is the one part of a recursive schema. */
  readonly mode: "all" | "any" | "recur";
  /** The step for each part. They repeat if there are more parts. */
  readonly steps: readonly Step[];
  /** The result, `NO_MATCH` or a `Refusal`. By default the first output. */
  close?(outputs: unknown[]): unknown;
  /** The way to a part, if it is not the input itself. */
  label?(index: number, inputs: readonly unknown[]): string;
}

/** An input whose parts are being converted. */
export class Task {
  readonly outputs: unknown[] = [];
  index = 0;
  parent: Task | undefined = undefined;
  step: Step | undefined = undefined;
  input: unknown = undefined;
  /** How many containers lie around its parts. */
  depth = 0;
  /** For a union, the miss that got furthest. */
  best: Miss | undefined = undefined;

  /** For the mode `any`, the only input is tried with each step. */
  constructor(readonly plan: Plan, readonly inputs: readonly unknown[]) {}
}

/** Where and why a conversion failed. */
export class Miss {
  constructor(
    readonly step: Step,
    readonly input: unknown,
    /** The task that `input` is the current part of. */
    readonly task: Task | undefined,
    readonly refusal: Refusal | undefined,
  ) {}

  get depth(): number {
    return (this.task?.depth ?? 0) + (this.refusal ? 0.5 : 0);
  }
}

/**
 * What each recursive schema made of each container. Without it, a union whose branches begin alike
 * would take exponential time.
 */
export type Notes = Map<Plan, Map<unknown, unknown>>;

const RUNNING = Symbol("running");
const CYCLE = new Refusal(() => "it contains itself, or the schema refers to itself at once");
const TOO_DEEP = new Refusal(() => `it is nested more than ${MAX_DEPTH} levels deep`);

/** Converts an input, or gives a `Miss`. Unless `explain`, it may give `NO_MATCH` for that. */
export function convert(step: Step, input: unknown, explain: boolean, known?: Notes): unknown {
  let result = step.open(input);
  if (result === NO_MATCH && !explain) return result;
  let task: Task | undefined;
  // Other inputs are noted only while they run: equal numbers or atoms in two places must not come
  // to share one result. They are kept apart, since deleting one key from a large `Map` again and
  // again takes quadratic time.
  let running: Notes | undefined;
  let recursion = 0;
  for (;;) {
    if (result instanceof Task && result.plan.mode === "recur") {
      const notes: Notes = isContainer(input) ? known ??= new Map() : running ??= new Map();
      let results = notes.get(result.plan);
      if (results === undefined) notes.set(result.plan, results = new Map());
      if (results.has(input)) result = results.get(input);
      else if (recursion >= MAX_RECURSION) result = TOO_DEEP;
      else {
        results.set(input, RUNNING);
        recursion++;
      }
      if (result === RUNNING) result = CYCLE;
    }

    let finished = false;
    if (result instanceof Task) {
      result.parent = task;
      result.step = step;
      result.input = input;
      result.depth = (task?.depth ?? 0) + (result.plan.label ? 1 : 0);
      task = result;
    } else {
      if (result === NO_MATCH) result = new Miss(step, input, task, undefined);
      else if (result instanceof Refusal) result = new Miss(step, input, task, result);
      if (task === undefined) return result;
      const { mode } = task.plan;
      if (!(result instanceof Miss)) {
        task.outputs.push(result);
        finished = mode !== "all";
        task.index++;
      } else if (mode === "any") {
        if (result.depth > (task.best?.depth ?? task.depth)) task.best = result;
        task.index++;
      } else finished = true;
    }

    const { plan, inputs, index } = task;
    if (!finished) {
      const any = plan.mode === "any";
      if (index < (any ? plan.steps.length : inputs.length)) {
        step = plan.steps[index % plan.steps.length];
        input = inputs[any ? 0 : index];
        result = step.open(input);
        continue;
      }
      if (any) result = task.best ?? NO_MATCH;
      else result = plan.close ? plan.close(task.outputs) : task.outputs[0];
    }
    step = task.step!;
    input = task.input;
    if (plan.mode === "recur") {
      recursion--;
      if (isContainer(input)) known!.get(plan)!.set(input, result);
      else running!.get(plan)!.delete(input);
    }
    task = task.parent;
  }
}

function isContainer(input: unknown): boolean {
  return typeof input === "object" && input !== null && !(input instanceof Atom);
}
