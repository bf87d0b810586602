// Tuples, lists, and maps with any keys.

import { type Infer, NO_MATCH, type Schema } from "../matcher.ts";
import { Tuple } from "../value/classes.ts";
import { LongTexts } from "../value/long_texts.ts";
import { KEYS, TermMap, VALUES } from "../value/term_map.ts";
import { partOf, step, TwoWay } from "./base.ts";
import { type Plan, Refusal, type Step, Task } from "./convert.ts";
import { showTerm, showValue } from "./error.ts";

const SAME_KEYS = new Refusal(() => "two of its keys become the same");

function indexLabel(index: number): string {
  return `[${index}]`;
}

function asArray(outputs: unknown[]): unknown[] {
  return outputs;
}

/** A tuple with these elements, as an array. In a union, a leading atom narrows the type. */
export function tuple<Parts extends Schema<unknown>[]>(
  ...elements: Parts
): Schema<{ [I in keyof Parts]: Infer<Parts[I]> }> {
  const parts = elements.map((element, i) => partOf(element, `element ${i} of the tuple`));
  const direction = (way: "inward" | "outward", close: Plan["close"]): Step => {
    const steps = parts.map((part) => part[way]);
    const plan: Plan = { mode: "all", steps, close, label: indexLabel };
    // A wrong tag is the usual miss, so it is found before anything is allocated. It also counts
    // against the whole tuple, so a union reports the branch that has the right tag.
    const tag = parts[0]?.constant ? steps[0] : undefined;
    const inward = way === "inward";
    const wanted = (): string => {
      const inside = steps.map((each, i) => i === 0 && tag ? each.wanted() : "_").join(", ");
      return inward ? `{${inside}}` : `[${inside}]`;
    };
    return step(wanted, (input) => {
      const items = !inward ? input : input instanceof Tuple ? input.elements : undefined;
      if (!Array.isArray(items) || items.length !== steps.length) return NO_MATCH;
      return tag?.open(items[0]) === NO_MATCH ? NO_MATCH : new Task(plan, items);
    });
  };
  return new TwoWay(direction("inward", asArray), direction("outward", (all) => new Tuple(all)));
}

/** A proper list whose elements all have one schema. */
export function list<T>(element: Schema<T>): Schema<T[]> {
  const { inward, outward } = partOf(element, "the element of the list");
  const direction = (wanted: string, each: Step): Step => {
    const plan: Plan = { mode: "all", steps: [each], close: asArray, label: indexLabel };
    return step(wanted, (input) => Array.isArray(input) ? new Task(plan, input) : NO_MATCH);
  };
  return new TwoWay(direction("a list", inward), direction("an array", outward));
}

/**
 * A map with any number of keys, as a `Map`. A map in which two keys become the same, as `1` and
 * `1.0` do under `number`, is refused.
 */
export function mapOf<K, V>(key: Schema<K>, value: Schema<V>): Schema<Map<K, V>> {
  const keys = partOf(key, "the key of the map");
  const values = partOf(value, "the value of the map");
  const inward = entriesPlan(keys.inward, values.inward, () => new Map(), showTerm);
  const outward = entriesPlan(keys.outward, values.outward, () => new TermMap(), showValue);
  return new TwoWay(
    step("a map", (input) => {
      if (!(input instanceof TermMap)) return NO_MATCH;
      return new Task(inward, interleave(input[KEYS].keys, input[VALUES]));
    }),
    step("a Map", (input) => {
      if (!(input instanceof Map)) return NO_MATCH;
      return new Task(outward, interleave([...input.keys()], [...input.values()]));
    }),
  );
}

function interleave(keys: readonly unknown[], values: readonly unknown[]): unknown[] {
  const parts: unknown[] = [];
  for (let i = 0; i < keys.length; i++) parts.push(keys[i], values[i]);
  return parts;
}

function entriesPlan(
  key: Step,
  value: Step,
  empty: () => Map<unknown, unknown> | TermMap,
  show: (key: unknown) => string,
): Plan {
  return {
    mode: "all",
    steps: [key, value],
    label: (i, inputs) => (i & 1) === 0 ? `.keys()[${i >> 1}]` : `.get(${show(inputs[i - 1])})`,
    close(outputs): unknown {
      const map = empty();
      const problem = map instanceof Map && LongTexts.among(outputs.filter((_, i) => i % 2 === 0));
      if (problem) return new Refusal(() => problem);
      for (let i = 0; i < outputs.length; i += 2) map.set(outputs[i], outputs[i + 1]);
      return map.size * 2 === outputs.length ? map : SAME_KEYS;
    },
  };
}
