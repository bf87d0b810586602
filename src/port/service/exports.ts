// Finds the function that a name such as `render` or `Shop.total` stands for in a module.

import { Refusal } from "./errors.ts";

/** A function, and the object that it is called on. */
export interface Method {
  holder: object;
  fun: (...args: unknown[]) => unknown;
}

/** Follows own properties only, so that no name leads to `constructor` or the like. */
export function lookUp(exports: object, name: string): Method | undefined {
  return follow(commonJsOf(exports), name) ?? follow(exports, name);
}

/** Deno finds a CommonJS module's names by reading its source, and misses those that it computes. */
function commonJsOf(exports: object): object {
  return Object(Reflect.get(exports, "module.exports"));
}

function follow(exports: object, name: string): Method | undefined {
  let holder: unknown;
  let value: unknown = exports;
  for (const key of Object.hasOwn(exports, name) ? [name] : name.split(".")) {
    holder = value;
    const isClassPart = typeof holder === "function" && key === "prototype";
    if (Object(holder) !== holder || isClassPart || !Object.hasOwn(holder as object, key)) {
      return undefined;
    }
    value = Reflect.get(holder as object, key);
  }
  return typeof value === "function" ? { holder, fun: value } as Method : undefined;
}

/** As `lookUp`, but it throws an error that names what is missing. */
export function findExport(module: string, exports: object | undefined, name: string): Method {
  const method = exports && lookUp(exports, name);
  if (method !== undefined) return method;
  const code = exports === undefined ? "no_module" : "no_function";
  throw new Refusal("ReferenceError", code, whyMissing(module, exports, name));
}

/** Says why `lookUp` finds nothing. A module that is missing has no `exports`. */
export function whyMissing(module: string, exports: object | undefined, name: string): string {
  const quoted = JSON.stringify(module);
  if (exports === undefined) return `There is no module ${quoted} to call ${name} in`;
  const names = new Set([commonJsOf(exports), exports].flatMap(Object.keys));
  names.delete("module.exports");
  const why = names.has(name)
    ? "that export is something else"
    : `it exports ${[...names].join(", ") || "nothing"}`;
  return `The module ${quoted} has no function ${name}: ${why}`;
}
