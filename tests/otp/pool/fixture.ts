// The workers and functions of the pool's tests.

import { atom, genServer, type Pid, schema as s, tuple, typed } from "../../../mod.ts";

export * from "../../process/rpc/exposed_functions.ts";

const isolate = crypto.randomUUID();

export const repeat = typed({ args: [s.text, s.integer], result: s.text }, (t, n) => t.repeat(n));
export const whichIsolate = () => isolate;
export const never = () => new Promise(() => {});

export function loop() {
  for (;;);
}

export async function loopAfterAwait() {
  await new Promise((resolve) => setTimeout(resolve));
  loop();
}

export async function loopOfMicrotasks() {
  for (;;) await null;
}

/** Given a pid, it tells it its own and waits for a message before it answers. */
export const worker = () =>
  genServer({
    async handleCall(request, { self }) {
      if (request === atom("crash")) self.exit(atom("boom"));
      if (request === atom("loop")) loop();
      if (request === atom("who")) return tuple(self.pid, isolate);
      if (typeof request === "number") return request * 2;
      self.send(request as Pid, self.pid);
      return await self.receive();
    },
  });
