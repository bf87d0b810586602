// What the tests of supervisors run in a group.

import { genServer, supervisor } from "../../../mod.ts";

export function worker() {
  return genServer({ handleCall: (request) => request, handleCast: () => globalThis.close() });
}

export function slowToStop(delay: number, witness: string) {
  return genServer({
    init: ({ self }) => self.trapExit(),
    async terminate(reason, { self }) {
      await self.receive(() => false, { timeout: delay });
      await self.call(witness, reason);
    },
  });
}

export function tree(delay: number) {
  const start = slowToStop(delay, "witness");
  return supervisor({ children: [{ id: "slow", start, shutdown: Infinity }] });
}
