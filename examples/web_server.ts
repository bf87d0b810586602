// An HTTP server on loopback, whose requests run in a pool over two groups.
//
//   deno run -A examples/web_server.ts 8000 &
//   curl http://127.0.0.1:8000/30

import { pool, startNode } from "@beamlet/node";
import { webHandler } from "@beamlet/node/web";

const node = await startNode({ name: "web@127.0.0.1", cookie: "secret", epmd: false });
const module = new URL("./web_site.ts", import.meta.url);
const groups = await Promise.all([node.startGroup(module), node.startGroup(module)]);
await node.start(pool({ start: groups.map((group) => group.behaviour("site")) }), { name: "site" });

Deno.serve({
  hostname: "127.0.0.1",
  port: Number(Deno.args[0] ?? 8000),
  onListen: ({ hostname, port }) => console.log(`http://${hostname}:${port}`),
}, webHandler(node, "site", { maxBodySize: 64 * 1024 }));
