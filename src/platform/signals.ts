// Listeners for the signals of the operating system.

import process from "node:process";
import { IS_DENO } from "./runtime.ts";

/** The signals that ask a program to stop. */
export type StopSignal = "SIGINT" | "SIGTERM";

/** Adds a listener, and says whether the signal has no other. It may throw for SIGTERM on Windows. */
export function addSignalListener(signal: StopSignal, listener: () => unknown): boolean {
  if (IS_DENO) return isOnlyListener(() => Deno.addSignalListener(signal, listener));
  return process.on(signal, listener).listenerCount(signal) === 1;
}

/** Removes a listener, and says whether the signal has no other. */
export function removeSignalListener(signal: StopSignal, listener: () => unknown): boolean {
  if (IS_DENO) return isOnlyListener(() => Deno.removeSignalListener(signal, listener));
  return process.off(signal, listener).listenerCount(signal) === 0;
}

// Deno documents no way to count listeners, but holds a resource for each signal that has some. If it
// hides those, this is true.
function isOnlyListener(change: () => void): boolean {
  const before = countResources();
  change();
  return before === undefined || before !== countResources();
}

function countResources(): number | undefined {
  const internals = Reflect.get(Deno, Reflect.get(Deno, "internal"));
  const resources: object | undefined = internals?.core?.resources?.();
  return resources && Object.values(resources).filter((kind) => kind === "signal").length;
}
