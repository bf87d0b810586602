// Terms for data that a BEAM will write as JSON.

import type { Term } from "./classes.ts";
import { copyContainer, copyTerm } from "./copy.ts";
import { TermMap } from "./term_map.ts";
import { hasForm } from "./walk.ts";

/**
 * `copyTerm`, but with `undefined` as `JSON.stringify` treats it: a key that has it is left out, and
 * in an array it is `nil`.
 */
export function copyJsonData(value: unknown): Term {
  if (!isJsonContainer(value) && !hasForm(value)) return copyTerm(value);
  // One stand-in for each container, so that a cycle is still seen as one.
  const standIns = new Map<unknown, unknown>();
  return copyContainer(value, undefined, (part) => {
    if (!isJsonContainer(part)) return part;
    if (!standIns.has(part)) standIns.set(part, withoutUndefined(part));
    return standIns.get(part);
  });
}

function isJsonContainer(value: unknown): value is object {
  if (Array.isArray(value) || value instanceof TermMap) return true;
  if (typeof value !== "object" || value === null || hasForm(value)) return false;
  return value instanceof Map || [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

function withoutUndefined(container: object): unknown {
  if (Array.isArray(container)) return container.map((item) => item ?? null);
  const isDefined = ([, value]: [unknown, unknown]): boolean => value !== undefined;
  return container instanceof Map || container instanceof TermMap
    ? new Map<unknown, unknown>([...container].filter(isDefined))
    : Object.fromEntries(Object.entries(container).filter(isDefined));
}
