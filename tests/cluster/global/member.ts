// A visible node in an OS process of its own: `global_member.ts <alive> <EPMD port> <cookie> <seed>`.
// It takes its own name as a global name, joins a pg group, and runs until its input ends.

import { atom, startNode } from "../../../mod.ts";
import { globalClient } from "../../../src/cluster/global/client.ts";
import { pgScope } from "../../../src/cluster/pg/client.ts";

const [alive, port, cookie, seed] = Deno.args;
const epmd = { port: Number(port), embedded: false };
await using node = await startNode({ name: `${alive}@127.0.0.1`, cookie, epmd, hidden: false });
const global = globalClient(node);
const scope = await pgScope(node);
const pid = node.spawn((self) => self.receive());
await scope.join(atom("all"), pid);
await node.connect(seed);
await global.sync();
await global.registerName(alive, pid);
node.expose("pg", { get_members: (group: unknown) => scope.members(group) });
node.expose("erlang", { nodes: () => node.nodes({ visible: true }).map((name) => atom(name)) });
console.log("ready");
await Array.fromAsync(Deno.stdin.readable);
