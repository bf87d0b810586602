// Two nodes, one in each placement: main.js NAME COOKIE EPMD_PORT. It ends with its standard input.

import "./first.ts";
import { exposePool, startNode } from "@beamlet/node";
import { enableTracing } from "@beamlet/node/otel";
import process from "node:process";
import { ran } from "./count.ts";

await import("./lazy.ts");
ran("main");

const [name, cookie, port] = process.argv.slice(2);
const options = { cookie, epmd: { port: Number(port) }, listen: { hostname: "127.0.0.1" } };
const inline = await startNode({
  ...options,
  name: `${name}_inline@127.0.0.1`,
  connections: "inline",
});
const node = await startNode({ ...options, name: `${name}@127.0.0.1` });

const functions = {
  /** Exposes the bundle `file` as `module`, and gives "ok" or what is wrong. */
  async serve(module, file, place) {
    const url = new URL(file, import.meta.url);
    try {
      if (place === "group") await (await node.startGroup(url)).expose(module, ["work", "fail"]);
      else {
        const isolation = place === "pool" ? "group" : "process";
        await exposePool(node, module, url, { groups: 1, isolation, timeout: 60_000 });
      }
      return "ok";
    } catch (error) {
      return error.message;
    }
  },
  trace: () => enableTracing(),
  fail() {
    throw new RangeError("no");
  },
};
for (const each of [node, inline]) each.expose("main", functions, { plain: true });
console.log("ready");
process.stdin.on("end", () => Promise.all([node.close(), inline.close()])).resume();
