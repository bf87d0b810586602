// A descriptor on its way to a worker belongs to no socket, so the worker's death would leave it open
// for good. Whichever side first sets its mark owns it, and it is never closed twice.

import { adoptDescriptor } from "../dist/descriptor.ts";

/** A descriptor and its mark. It can be passed by `postMessage`. */
export interface HandedDescriptor {
  descriptor: number;
  mark: SharedArrayBuffer;
}

/** Readies a descriptor for a worker. */
export function hand(descriptor: number): HandedDescriptor {
  return { descriptor, mark: new SharedArrayBuffer(4) };
}

/** Whether the descriptor is now the caller's. */
export function take({ mark }: HandedDescriptor): boolean {
  return Atomics.exchange(new Int32Array(mark), 0, 1) === 0;
}

/** Closes the descriptor, unless the worker took it. */
export function takeBack(handed: HandedDescriptor): void {
  if (take(handed)) adoptDescriptor(handed.descriptor).on("error", () => {}).destroy();
}
