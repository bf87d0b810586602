// A program that uses up its descriptors when a BEAM tells it to. It takes its name and EPMD's port.

import { exposePool, startNode } from "../../mod.ts";
import { COOKIE } from "../support/beam.ts";

const MODULE = new URL("./leaks.ts", import.meta.url);
const [name, port] = Deno.args;
// So that the pool of connection workers wants to grow on any machine.
Object.defineProperty(navigator, "hardwareConcurrency", { value: 8 });
const node = await startNode({
  name,
  cookie: COOKIE,
  epmd: { port: Number(port), embedded: false },
  logger: { error: console.log, warn: console.log },
});
const group = await node.startGroup(MODULE);
await group.expose("grouped", ["double"]);
const quitter = "data:text/javascript,export const quit = () => Deno.exit(), one = () => 1;";
await exposePool(node, "pooled", quitter, { groups: 1 });

const held = [];
function take() {
  try {
    for (;;) held.push(Deno.openSync(MODULE));
  } catch (error) {
    if (error.code !== "EMFILE") throw error;
  }
}
node.expose("control", {
  leave(free) {
    take();
    for (const file of held.splice(0, free)) file.close();
  },
  start: () => node.startGroup(MODULE).then(() => "started", (error) => error.message),
  kill: () => group.kill(),
});
console.log("ready");
