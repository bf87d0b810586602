// Runs the yardstick's server as a node. Usage: subject.ts NAME [--inline] [--group]

import process from "node:process";
import { parseArgs } from "node:util";
import { startNode } from "../mod.ts";
import { bench } from "./server.ts";

const { values, positionals: [name] } = parseArgs({
  allowPositionals: true,
  options: { inline: { type: "boolean" }, group: { type: "boolean" } },
});
if (!name) {
  console.error("Usage: subject.ts NAME [--inline] [--group]");
  process.exit(2);
}

const node = await startNode({
  name: name.includes("@") ? name : `${name}@127.0.0.1`,
  cookie: "yardstick",
  connections: values.inline ? "inline" : "workers",
});
const server = values.group
  ? (await node.startGroup(new URL("./server.ts", import.meta.url))).behaviour("bench")
  : bench();
await node.start(server, { name: "bench" });
await node.closed;
