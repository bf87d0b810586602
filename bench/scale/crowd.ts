// Connects many nodes to one, calls it from each, prints the milliseconds that took, and stays.
// Usage: crowd.ts NODE COUNT

import { equals, startNode } from "../../mod.ts";
import { COOKIE } from "../../tests/support/beam.ts";
import { check } from "../measure.ts";
import { ECHO_SMALL, SMALL } from "../stage.ts";

const [node, count] = Deno.args;
const crowd = await Promise.all(
  Array.from({ length: Number(count) }, (_, i) =>
    startNode({
      name: `crowd${i}@127.0.0.1`,
      cookie: COOKIE,
      listen: false,
      connections: "inline",
    })),
);

const start = performance.now();
for (const each of crowd) {
  check(equals(await each.call({ name: "bench", node }, ECHO_SMALL), SMALL), "an echo");
}
console.log(String(performance.now() - start));
