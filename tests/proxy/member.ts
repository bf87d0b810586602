// A node with a proxy in an OS process of its own. It runs until its input closes.

import { startNode } from "../../mod.ts";
import { startProxy } from "../../src/proxy/mod.ts";

const [options, proxy] = Deno.args.map((text) => JSON.parse(text));
await using node = await startNode(options);
await startProxy(node, proxy);
let bytes = 0;
node.spawn(async (self) => {
  for await (const message of self) bytes += (message as Uint8Array).length;
}, { name: "sink" });
node.expose("sink", { bytes: () => bytes });
console.log("ready");
for await (const _ of Deno.stdin.readable);
