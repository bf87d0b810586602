import type { Process, Tuple } from "../../mod.ts";

/** Answers `{From, Message}` with `Message`. */
export const echo = () => async (self: Process) => {
  for await (const message of self) self.send(...(message as Tuple).elements as [never, unknown]);
};

/** Gives its argument back. */
export const same = (value: unknown) => value;
