// Two nodes that talk over Unix sockets, with no TCP and no EPMD:
//
//   deno run -A examples/unix_sockets.ts
//
// docs/cluster/connections.md shows how a BEAM joins in.

import { join } from "node:path";
import { startNode, type Transport } from "@beamlet/node";

/** Each node listens on a socket in `folder` that has its name. */
export function unixSockets(folder: string): Transport {
  const address = (node: string) => ({ transport: "unix", path: join(folder, node) } as const);
  return {
    connect: (node) => Deno.connect(address(node)),
    listen: (node) => Deno.listen(address(node)),
  };
}

if (import.meta.main) {
  // Only this user can enter the folder, and so only this user can reach the nodes.
  const folder = await Deno.makeTempDir();
  try {
    const options = { cookie: "secret", transport: unixSockets(folder) };
    await using server = await startNode({ name: "server@localhost", ...options });
    await using client = await startNode({ name: "client@localhost", ...options });
    server.expose("math", { add: (a: number, b: number) => a + b });
    console.log("1 + 2 =", await client.rpc(server.name, "math", "add", [1, 2]));
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}
