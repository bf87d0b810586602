// A group's module that brings a copy of Beamlet, whose classes must be those of its arguments.

import { Atom, atom, currentCall, tuple } from "@beamlet/node";
import { work as plainly } from "./plain.ts";

// Requests come to the group while this waits.
await new Promise((resolve) => setTimeout(resolve));

export { fail } from "./plain.ts";

export const work = (term) =>
  plainly(tuple(atom("same"), term instanceof Atom, currentCall().caller !== undefined));
