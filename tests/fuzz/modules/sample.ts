// What the fuzzed node, its group and the port's runner may run.

import type { Process } from "../../../mod.ts";

export const same = (value: unknown) => value;

export const later = (value: unknown) => Promise.resolve(value);

/** A process that takes everything. */
export const drain = () => async (self: Process) => {
  self.trapExit();
  for await (const _ of self);
};
