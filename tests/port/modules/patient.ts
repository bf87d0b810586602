// Functions that wait for their callers to give up, or that leave errors behind. Nodes, pools and
// ports all serve them.

import { currentCall } from "../../../src/port/mod.ts";

const seen = new Map<number, string>();
const gates = new Map<number, () => void>();
const atLoad = currentCall();
let kept;

export async function caller() {
  await new Promise((resolve) => setTimeout(resolve));
  return currentCall().caller;
}

export const hadCallAtLoad = () => atLoad !== undefined;

export const state = (key: number) => seen.get(key) ?? "unseen";

/** Waits for `release` or for its signal, which a `late` one asks for only once it is released. */
export async function wait(key: number, late = false) {
  const { promise, resolve } = Promise.withResolvers<void>();
  gates.set(key, resolve);
  seen.set(key, "waiting");
  if (late) await promise;
  const { signal } = currentCall();
  const aborted = new Promise((resolve) => signal.addEventListener("abort", resolve));
  if (!signal.aborted) await Promise.race(late ? [aborted] : [aborted, promise]);
  seen.set(key, signal.aborted ? signal.reason.name : "released");
  return key;
}

export const release = (key: number) => gates.get(key)();

export const keep = () => void (kept = currentCall().signal);

export const keptHasAborted = () => kept.aborted;

export function stray(inTimer: boolean) {
  const fail = () => {
    throw new RangeError("astray");
  };
  if (inTimer) setTimeout(fail);
  else Promise.resolve().then(fail);
  return new Promise(() => {});
}

/** Returns at once, and fails when it is released. */
export function strayLater(key: number) {
  new Promise<void>((resolve) => gates.set(key, resolve)).then(() => {
    throw new RangeError("left behind");
  });
  return key;
}
