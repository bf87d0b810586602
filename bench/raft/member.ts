// One member of the Raft benchmark's counter. Usage: raft_member.ts NODE FOLDER MEMBER...

import { schema as s, startNode } from "../../mod.ts";
import { raftMember } from "../../src/raft/mod.ts";
import { COOKIE } from "../../tests/support/beam.ts";

const [name, folder, ...members] = Deno.args;
await using node = await startNode({ name, cookie: COOKIE, connections: "inline" });
await node.start(raftMember({
  name: "counter",
  path: `${folder}/${name}.db`,
  members,
  schemas: { state: s.integer },
  init: () => 0,
  apply: (_, context) => ++context.state,
  query: (_, { state }) => state,
}));
console.log("ready");
await Deno.stdin.readable.pipeTo(new WritableStream());
