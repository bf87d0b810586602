// Deno searches a signal's listeners to add or remove one, so many waits on one signal would take
// quadratic time. Here they share one listener.

/** What hears that a signal has aborted. */
export interface AbortListener {
  handleEvent(): void;
}

const listenersOf = new WeakMap<AbortSignal, Set<AbortListener>>();

function tell(this: AbortSignal): void {
  for (const listener of listenersOf.get(this) ?? []) listener.handleEvent();
}

/** Tells a listener when a signal aborts. */
export function onAbort(signal: AbortSignal, listener: AbortListener): void {
  let listeners = listenersOf.get(signal);
  if (!listeners) listenersOf.set(signal, listeners = new Set());
  if (listeners.size === 0) signal.addEventListener("abort", tell);
  listeners.add(listener);
}

/** Undoes `onAbort`. */
export function offAbort(signal: AbortSignal, listener: AbortListener): void {
  const listeners = listenersOf.get(signal);
  if (listeners?.delete(listener) && listeners.size === 0) {
    signal.removeEventListener("abort", tell);
  }
}
