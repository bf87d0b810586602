// `Beamlet.eval`. The values are the arguments of a function, so none of them is ever read as source.

import { Script } from "node:vm";
import { Refusal } from "./errors.ts";

const AsyncFunction = (async () => {}).constructor as FunctionConstructor;
const IDENTIFIER = /^[$_\p{ID_Start}][$\p{ID_Continue}]*$/u;
const utf8 = new TextDecoder();

function compiles(source: string): boolean {
  try {
    new Script(source);
    return true;
  } catch {
    return false;
  }
}

/** The value of an expression, of a script's last statement, or that a function body returns. */
export function evaluate(source: string, bindings: [unknown, unknown][]): unknown {
  const names = bindings.map(([name]) =>
    name instanceof Uint8Array ? utf8.decode(name) : String(name)
  );
  const bad = names.find((name) => !IDENTIFIER.test(name));
  if (bad !== undefined) {
    throw new Refusal("SyntaxError", "bad_name", `${JSON.stringify(bad)} cannot name a variable`);
  }
  const body = compiles(`async () => (${source}\n)`)
    ? `return (${source}\n)`
    : compiles(source)
    ? `return eval(${JSON.stringify(source)})`
    : source;
  return new AsyncFunction(...names, `"use strict"; ${body}`)(
    ...bindings.map(([, value]) => value),
  );
}
