// Processes for the tests of connections, which run in the main isolate and in groups.

import { atom, genServer, type Pid, type Process, type Tuple, tuple } from "../../mod.ts";

/** Answers `{From, Term}` with `{self(), Term}`. */
export function echo() {
  return async (self: Process) => {
    for await (const message of self) {
      const [from, term] = (message as Tuple).elements;
      self.send(from as Pid, tuple(self.pid, term));
    }
  };
}

/** Answers a call with its request. */
export function server() {
  return genServer({ init: () => null, handleCall: (request) => request });
}

/** Sends `{N, Binary}` for each N below `count` to `sink` on a node, all before it is ready. */
export function burst(node: unknown, count: number, size: number) {
  return {
    run(self: Process, { ready }: { ready(): void }) {
      const to = { name: "sink", node: atom(String(node)) };
      for (let n = 0; n < count; n++) self.send(to, tuple(n, new Uint8Array(size).fill(n)));
      ready();
    },
  };
}
