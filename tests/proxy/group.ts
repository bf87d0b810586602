import { type Atom, type Behaviour, genServer } from "../../mod.ts";

export function server(): Behaviour {
  return genServer({ init: () => ({}), handleCall: (request) => (request as number) + 1 });
}

export function client(node: Atom): Behaviour {
  return genServer({
    init: () => ({}),
    handleCall: (request, { self }) => self.call({ name: "server", node }, request),
  });
}
