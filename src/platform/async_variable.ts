// A value that follows asynchronous code, as that of an `AsyncLocalStorage` does. Deno takes longer
// to enter one of those than Beamlet takes to spawn a process, since it copies a dictionary and fills
// a `WeakMap`. So where Deno's undocumented async context is there, and is seen to work as expected,
// the value is kept in that directly. Anywhere else this is a plain `AsyncLocalStorage`.

import { AsyncLocalStorage } from "node:async_hooks";
import { IS_DENO } from "./runtime.ts";

/** The part of an `AsyncLocalStorage` that Beamlet uses. */
export interface AsyncVariable<T> {
  /** Calls `code` with an argument. It, and all that it sets off, sees `value`. */
  run<A, R>(value: T, code: (argument: A) => R, argument: A): R;
  getStore(): T | undefined;
}

interface Core {
  getAsyncContext(): object | undefined;
  setAsyncContext(context: object | undefined): void;
}

const KEY = Symbol("beamlet");

/** A context with nothing else in it. Each `AsyncLocalStorage` copies its field into those it makes. */
class Context {
  declare [KEY]: unknown;

  constructor(value: unknown) {
    this[KEY] = value;
  }
}

function inDenoContext<T>({ getAsyncContext, setAsyncContext }: Core): AsyncVariable<T> {
  return {
    run(value, code, argument) {
      const outer = getAsyncContext();
      const isBare = !outer || outer instanceof Context;
      setAsyncContext(isBare ? new Context(value) : { ...outer, [KEY]: value });
      try {
        return code(argument);
      } finally {
        setAsyncContext(outer);
      }
    },
    getStore: () => (getAsyncContext() as Context | undefined)?.[KEY] as T | undefined,
  };
}

/** Whether a variable and the program's own `AsyncLocalStorage`s leave each other's values alone. */
function coexists(variable: AsyncVariable<unknown>): boolean {
  const [outer, inner] = [new AsyncLocalStorage(), new AsyncLocalStorage()];
  const read = (): boolean => [outer, variable, inner].every((each, i) => each.getStore() === i);
  return outer.run(0, () => variable.run(1, () => inner.run(2, read), undefined));
}

/** Makes the variable. An isolate has one. */
export function asyncVariable<T>(): AsyncVariable<T> {
  if (!IS_DENO) return new AsyncLocalStorage<T>();
  try {
    const variable = inDenoContext<T>(Reflect.get(Deno, Reflect.get(Deno, "internal")).core);
    if (coexists(variable)) return variable;
  } catch {
    // This Deno keeps its async context in another way.
  }
  return new AsyncLocalStorage<T>();
}
