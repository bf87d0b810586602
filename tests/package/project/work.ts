// A user's module for a group. In its worker, it must get the same copy of Beamlet as the group.

import { atom, type Behaviour, genServer, type Term, tuple } from "@beamlet/node";

export function multiplier(factor: Term): Behaviour {
  return genServer({
    handleCall: (n) =>
      tuple(atom("isMain" in globalThis ? "main" : "worker"), Number(n) * Number(factor)),
  });
}

export function square(n: number): number {
  return n * n;
}
