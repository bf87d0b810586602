import { inspect as nodeInspect } from "node:util";
import { IS_DENO } from "./runtime.ts";

/** The options of `inspect`, by the names that `node:util` gives them. */
export interface InspectOptions {
  depth?: number;
  breakLength?: number;
  maxStringLength?: number;
  maxArrayLength?: number;
}

/** A value as the runtime's console shows it, without colours. A string has double quotes. */
export function inspect(value: unknown, options: InspectOptions = {}): string {
  if (IS_DENO) {
    const { maxStringLength, maxArrayLength, ...common } = options;
    return Deno.inspect(value, {
      ...common,
      ...maxStringLength && { strAbbreviateSize: maxStringLength },
      ...maxArrayLength && { iterableLimit: maxArrayLength },
    });
  }
  const text = nodeInspect(value, { depth: 4, ...options });
  return typeof value === "string" ? text.replace(/^'([^'"]*)'/, `"$1"`) : text;
}
