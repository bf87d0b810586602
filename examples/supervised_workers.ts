// The module that both groups of supervised_tree.ts run.

import { type Behaviour, genServer, supervisor } from "@beamlet/node";

/** A subtree with one server, which applies an operation to the number that it is called with. */
export function branch(operation: Uint8Array): Behaviour {
  const name = new TextDecoder().decode(operation);
  const server = genServer({
    handleCall: (n) => name === "square" ? Number(n) ** 2 : Number(n) * 2,
    // Any cast ends the whole worker, to show that the tree gets over that too.
    handleCast: () => globalThis.close(),
  });
  return supervisor({ intensity: 10, children: [{ id: name, name, start: server }] });
}
