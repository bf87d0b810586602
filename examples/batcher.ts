// A genServer that gathers lines and writes them in batches. Run it, and it feeds itself.

import { type Behaviour, genServer, schema as s, startNode, stopServer } from "@beamlet/node";

/** Each call adds a line. A batch is written when it is full, after a pause, and at the end. */
export function batcher(write: (lines: string[]) => unknown, size = 3, pause = 1000): Behaviour {
  const flush = (lines: string[]): unknown => lines.length > 0 && write(lines.splice(0));
  return genServer({
    schemas: { call: s.text, reply: s.integer, info: s.atom("timeout") },
    init({ self }): string[] {
      // So that `terminate` also runs when the node closes.
      self.trapExit();
      return [];
    },
    handleCall(line, { state, continueWith, timeout }) {
      // The caller has its reply before the slow write begins.
      if (state.push(line) === size) continueWith();
      else timeout(pause);
      return state.length;
    },
    handleContinue: (_value, { state }) => flush(state),
    handleInfo: (_timeout, { state }) => flush(state),
    terminate: (_reason, { state }) => flush(state),
    formatState: (lines) => ({ waiting: lines.length }),
  });
}

if (import.meta.main) {
  await using node = await startNode({
    name: "batcher@127.0.0.1",
    cookie: crypto.randomUUID(),
    listen: false,
    epmd: false,
  });
  const server = await node.start(batcher((lines) => console.log(lines.join(" "))));
  for (const line of ["a", "b", "c", "d", "e"]) await node.call(server, line);
  await stopServer(node, server);
}
