// What the tests of entities share. It is also the module of a group.

import { atom, genServer, type Term, tuple } from "../../mod.ts";

/** Keeps what is cast to it. A call gives its pid and that, or crashes or stops it. */
export const keeper = () =>
  genServer({
    init: ({ self }) => (self.trapExit(), [] as Term[]),
    handleCast: (item, { state }) => void state.push(item),
    handleCall: (request, { self, state, stop }) => {
      if (request === atom("crash")) self.exit(atom("boom"));
      if (request === atom("stop")) stop();
      return tuple(self.pid, state);
    },
  });

export const range = (length: number) => Array.from({ length }, (_, i) => i);

/** The pid of a key's `keeper`. */
export const pidOf = async (node, key: unknown, request = "get") =>
  (await node.call("keepers", tuple(key, atom(request)), { timeout: 60_000 })).elements[0];
