// Starts a node, prints the answer to one call, and idles. Usage: first_call.ts NAME PEER PLACEMENT

import { atom, startNode, tuple } from "../../mod.ts";
import { COOKIE } from "../../tests/support/beam.ts";

const [name, peer, placement] = Deno.args;
const node = await startNode({
  name,
  cookie: COOKIE,
  connections: placement as "inline" | "workers",
});
console.log(await node.call({ name: "bench", node: peer }, tuple(atom("echo"), 1)));
