// Puts a miss into words.

import { formatTerm } from "../format/format.ts";
import { Atom } from "../value/atom.ts";
import { ABSENT, type Miss } from "./convert.ts";

const LONGEST_SHOWN = 80;
const PATH_ENDS = 8;

/** A term or a value does not have the shape of a schema. */
export class SchemaError extends Error {
  /** Always `"SchemaError"`. */
  override name = "SchemaError";
  /** Where the mismatch lies, such as `term[1].tags[0]`, or `value.age` on the way to a term. */
  readonly path: string;

  /** Makes the error for a mismatch at `path`. */
  constructor(problem: string, path: string, options?: ErrorOptions) {
    super(`Cannot convert ${path}: ${problem}`, options);
    this.path = path;
  }
}

/** The error for a miss in a term, or in a value. */
export function errorOf({ step, input, task, refusal }: Miss, root: "term" | "value"): SchemaError {
  const labels: string[] = [];
  for (let at = task; at; at = at.parent) {
    if (at.plan.label) labels.push(at.plan.label(at.index, at.inputs));
  }
  labels.reverse();
  if (labels.length > 3 * PATH_ENDS) {
    labels.splice(PATH_ENDS, labels.length - 2 * PATH_ENDS, " ... ");
  }
  const found = input === ABSENT ? "no such key" : (root === "term" ? showTerm : showValue)(input);
  const problem = refusal
    ? `${refusal.problem()}${refusal.path ? "" : `; found ${found}`}`
    : `wanted ${step.wanted()}, found ${found}`;
  const path = root + labels.join("") + (refusal?.path?.() ?? "");
  const cause = refusal?.cause;
  return new SchemaError(problem, path, cause === undefined ? undefined : { cause });
}

/** The step of a path that leads to a property. */
export function propertyLabel(name: string): string {
  return /^[a-z_$][\w$]*$/i.test(name) ? `.${name}` : `[${JSON.stringify(name)}]`;
}

/** A term in short, in Erlang's syntax. */
export function showTerm(term: unknown): string {
  try {
    return formatTerm(term, { maxLength: LONGEST_SHOWN });
  } catch {
    return showValue(term);
  }
}

/** A JavaScript value in short. */
export function showValue(value: unknown, brief: boolean = false): string {
  if (typeof value === "string") {
    return JSON.stringify(value.slice(0, LONGEST_SHOWN)) +
      (value.length > LONGEST_SHOWN ? "..." : "");
  }
  if (typeof value === "bigint") return showTerm(value).replace(/^-?\d+$/, "$&n");
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  if (value instanceof Atom) return `atom(${JSON.stringify(value.name)})`;
  if (value instanceof Date) return `the Date ${value.toJSON() ?? "that is invalid"}`;
  if (Array.isArray(value)) {
    if (brief || value.length > 5) return `an array of length ${value.length}`;
    return `[${Array.from(value, (item) => showValue(item, true)).join(", ")}]`;
  }
  // Not `value.constructor`, which may be an entry of a peer's map.
  const name = Object.getPrototypeOf(value)?.constructor?.name;
  return name && name !== "Object" ? `an instance of ${name}` : "an object";
}
