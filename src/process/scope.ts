// Whose code is running, and so whose mistake an error is that nobody catches. A process's code runs
// in its scope, which an async variable carries across every `await`. Code in no scope is the
// program's own, and its errors are left to the runtime.

import { setImmediate } from "node:timers";
import { isInstance } from "../base/values.ts";
import { asyncVariable } from "../platform/async_variable.ts";
import { onUncaught, TIMERS_LOSE_CONTEXT } from "../platform/uncaught.ts";
import type { Pid } from "../term/mod.ts";
import { OwnExit } from "./exception.ts";
import { tracer, untraced } from "./trace/tracer.ts";

/** The call that an exposed function is serving. */
export interface CurrentCall {
  /** The process that waits for the result. A cast, a spawn and a raw port's request have none. */
  readonly caller: Pid | undefined;
  /** Aborts, with an `AbortError`, once the result is known to reach nobody. */
  readonly signal: AbortSignal;
}

/** What code can run on behalf of. */
export interface Scope {
  /** The call that the scope's code serves, if it is that of an exposed function. */
  readonly call?: CurrentCall;
  /** Takes an error of the scope's code that nobody caught. */
  uncaught(error: unknown): void;
}

const storage = asyncVariable<Scope | undefined>();

/**
 * Calls `code` in a scope, or in none. All that it sets off is in that scope too. It starts outside
 * any trace, since a process outlives the request that spawned it or that set its timer.
 */
export function runIn<S extends Scope | undefined, T>(scope: S, code: (scope: S) => T): T {
  return tracer === undefined ? storage.run(scope, code, scope) : runUntraced(scope, code);
}

// A closure in `runIn` itself would cost every call of it an allocation.
function runUntraced<S extends Scope | undefined, T>(scope: S, code: (scope: S) => T): T {
  return untraced(() => storage.run(scope, code, scope));
}

/** The scope of the code that is running. */
export function currentScope(): Scope | undefined {
  return storage.getStore();
}

let listening = false;

/** Who hears of each uncaught error of no scope. Unless the program handles it, the isolate ends next. */
export const FATAL_OBSERVERS: Set<(error: unknown) => void> = new Set();

/** Gives each uncaught error of this isolate to its scope from now on, if it has one. */
export function routeUncaughtErrors(): void {
  if (listening) return;
  listening = true;
  onUncaught((error) => {
    // A process can exit while it has a call in flight that it does not await, or call `exit` in a
    // callback. Neither is a mistake.
    if (isInstance(error, OwnExit)) return "hidden";
    const scope = currentScope();
    if (scope === undefined) return void FATAL_OBSERVERS.forEach((observer) => observer(error));
    scope.uncaught(error);
    return "taken";
  });
}

/**
 * Has a throw in any timer of this isolate reported while its scope is still known, since Deno has
 * left the scope by the time that it reports one. It changes how all timers run, so it is for groups
 * alone. It works on their prototypes, which covers what is imported from `node:timers` too.
 */
export function scopeTimers(): void {
  if (!TIMERS_LOSE_CONTEXT) return;
  const [timeout, immediate] = [setTimeout(() => {}), setImmediate(() => {})];
  for (const [timer, key] of [[timeout, "_onTimeout"], [immediate, "_onImmediate"]] as const) {
    const stored = Symbol(key);
    Object.defineProperty(Object.getPrototypeOf(timer), key, {
      get() {
        return this[stored];
      },
      set(callback) {
        const scope = currentScope();
        this[stored] = typeof callback === "function" && scope
          ? reporting(scope, callback)
          : callback;
      },
    });
  }
}

function reporting(
  scope: Scope,
  callback: (...args: unknown[]) => unknown,
): (...args: unknown[]) => void {
  return function (this: unknown, ...args): void {
    try {
      Reflect.apply(callback, this, args);
    } catch (error) {
      report(scope, error);
    }
  };
}

function report(scope: Scope, error: unknown): void {
  try {
    String(error);
  } catch {
    // `reportError` would throw too, and Deno would then take every later error for a fatal one.
    return scope.uncaught(error);
  }
  runIn(scope, () => reportError(error));
}
