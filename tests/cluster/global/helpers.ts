// What the tests of `global` share. As a module of a group, it uses global names from a worker.

import assert from "node:assert/strict";
import { atom, genServer, type Process, tuple } from "../../../mod.ts";
import { globalClient } from "../../../src/cluster/global/client.ts";
import { eventually as retry } from "../../support/eventually.ts";

/** Waits for a state that spreads through a cluster with no event to tell of it. */
export function eventually(read: () => unknown, wanted: unknown) {
  return retry(async () => assert.deepEqual(await read(), wanted));
}

/** Erlang for a process that keeps what is sent to it, and answers a call with its node and that. */
export const KEEPER = `spawn(fun() -> (fun Loop(Got) -> receive
  {'$gen_call', From, _} -> gen_server:reply(From, {node(), lists:reverse(Got)}), Loop([]);
  Other -> Loop([Other | Got]) end end)([]) end)`;

export const idle = (self: Process) => self.receive(() => false);

export const echo = () => genServer({ init: () => ({}), handleCall: (request) => request });

/** Takes a global name and, when called, sends, casts and calls to another under a lock. */
export const relay = () =>
  genServer({
    init: () => ({}),
    handleCall: async (name, { self }) => {
      const global = globalClient(self);
      assert(await global.registerName("relay", self.pid));
      const reply = await global.trans("relaying", () => {
        self.send({ global: name }, 1);
        self.cast({ global: name }, 2);
        return self.call({ global: name }, atom("get"));
      });
      await global.unregisterName("relay");
      return tuple(reply, await self.call({ global: "nobody" }, 0).catch((error) => error.reason));
    },
  });
