// A user's program. It has the BEAM, whose name, cookie and EPMD port it is given, call it back.

import process from "node:process";
import { exposePool, formatTerm, type Node, parseTerm, startNode } from "@beamlet/node";
import { selfSignedCertificate } from "@beamlet/node/cluster";

Object.assign(globalThis, { isMain: true });
const [beam, cookie, port] = process.argv.slice(2);
const name = `user_${process.pid}@127.0.0.1`;
const node = await startNode({
  name,
  cookie,
  epmd: { port: Number(port), embedded: false },
  connections: "workers",
});

const work = new URL("./work.ts", import.meta.url);
const group = await node.startGroup(work);
await node.start(group.behaviour("multiplier", 3), { name: "triple" });
await exposePool(node, "work", work, { groups: 1 });

for (
  const [module, args] of [
    ["gen_server", `[{triple, '${name}'}, 14, 30000]`],
    ["erpc", `['${name}', work, square, [7]]`],
  ]
) console.log(formatTerm(await node.rpc(beam, module, "call", parseTerm(args) as unknown[])));

console.log((await selfSignedCertificate()).cert.split("\n")[0]);
await node.close();

/** Fails to check if the package's types have decayed to `any`. */
export function misuse(typed: Node): void {
  // @ts-expect-error: a node's name is text
  typed.connect(1);
  // @ts-expect-error: there is no such option
  selfSignedCertificate({ colour: "red" });
}
