// A node for a BEAM to flood, in a program of its own so that its resident memory is its own. It is a
// group's module too. Its argument is the node's options, as JSON, and it ends with its input.

import { setTimeout as delay } from "node:timers/promises";
import { atom, genServer, startNode, tuple } from "../../../mod.ts";
import { globalClient } from "../../../src/cluster/mod.ts";

// It takes nothing until it is far behind, and then waits for answers that come after the flood.
async function register(self) {
  while ((await self.processInfo(self.pid)).queueLength < 3000) await delay(10);
  await globalClient(self).registerName("flooded", self.pid);
  self.spawn((gate) => gate.receive(), { name: "gate" });
}

/** Takes casts `{N, _}` in order, and a call gives the last N. It is held up as `how` says. */
export function server(how) {
  const isOpen = (self) => self.whereis("gate") !== undefined;
  const holdUps = {
    none() {},
    async stuck(self) {
      while (!isOpen(self)) await delay(10);
    },
    slow: (self) => isOpen(self) || delay(5),
    blocked(self) {
      while (!isOpen(self)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    },
    registering: (self) => isOpen(self) || register(self),
    async picky(self) {
      while (!isOpen(self)) await self.receive(() => false, { timeout: 10 });
    },
  };
  return genServer({
    init: () => 0,
    handleCast({ elements: [n] }, context) {
      if (n !== ++context.state) throw new Error(`${n} came in place of ${context.state}`);
      return holdUps[how.name](context.self);
    },
    handleCall: (_, { state }) => state,
  });
}

if (import.meta.main) {
  const node = await startNode({ hidden: false, ...JSON.parse(Deno.args[0]) });
  await node.start(server(atom("none")), { name: "bystander" });
  node.expose("test", {
    async start(name, how, inGroup) {
      const group = inGroup && await node.startGroup(import.meta.url);
      return await node.start(group ? group.behaviour("server", how) : server(how), { name });
    },
    open: () => node.whereis("gate") ?? node.spawn((self) => self.receive(), { name: "gate" }),
    memory() {
      const { rss } = Deno.memoryUsage();
      globalThis.gc();
      return tuple(rss, Deno.memoryUsage().heapUsed);
    },
  });
  console.log("ready");
  await Deno.stdin.readable.pipeTo(new WritableStream());
  Deno.exit();
}
