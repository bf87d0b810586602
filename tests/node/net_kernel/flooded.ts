// A node with an embedded EPMD, as a program of its own, so that it can be short of descriptors.
// A line of input makes it take every descriptor, and the next makes it give them back.

import { setImmediate } from "node:timers/promises";
import { startNode } from "../../../mod.ts";

await using node = await startNode({
  ...JSON.parse(Deno.args[0]),
  logger: { ...console, warn: console.log },
});
console.log(`port ${node.port}.`);
const files: Deno.FsFile[] = [];
for await (const _ of Deno.stdin.readable) {
  if (files.length > 0) {
    // A caller that came before this line must first meet the shortage, in a full turn of the loop.
    await setImmediate();
    await setImmediate();
    for (const file of files.splice(0)) file.close();
    console.log("released");
    continue;
  }
  try {
    for (;;) files.push(Deno.openSync("/dev/null"));
  } catch {
    console.log("exhausted");
  }
}
