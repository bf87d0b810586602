// A node in an OS process of its own: `member.ts <alive> <EPMD port> <cookie> <history> <seed>`.
// Its entities append to one file, which so has the order of events across all the nodes.

import { genServer, startNode } from "../../mod.ts";
import { entities } from "../../src/entity/mod.ts";

const [alive, port, cookie, path, seed] = Deno.args;
using history = Deno.openSync(path, { append: true });
const write = (...fields: unknown[]) =>
  history.writeSync(new TextEncoder().encode(`${JSON.stringify(fields)}\n`));

const epmd = { port: Number(port), embedded: false };
const name = `${alive}@127.0.0.1`;
await using node = await startNode({ name, cookie, epmd, hidden: false, connections: "inline" });
await node.connect(seed);
await node.start(entities({
  name: "logs",
  idleTimeout: 40,
  start: (key) => {
    const life = crypto.randomUUID();
    return genServer({
      init: () => void write(key, "start", life, Deno.pid),
      handleCall: (item) => (write(key, "item", life, item), true),
      terminate: () => write(key, "stop", life),
    });
  },
}));
await Array.fromAsync(Deno.stdin.readable);
