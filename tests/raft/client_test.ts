import assert from "node:assert/strict";
import { atom, genServer, tuple } from "../../mod.ts";
import { raftClient } from "../../src/raft/mod.ts";
import { choke, NARROW } from "../support/choke.ts";
import { startCluster } from "../support/cluster.ts";
import { PATIENT } from "./helpers.ts";

Deno.test("a client that must ask again", async (t) => {
  await using cluster = await startCluster({ beam: false, connections: "inline", node: NARROW });
  const { node } = cluster;
  const other = await cluster.startNode(NARROW);
  const echo = genServer({ handleCall: ({ elements }) => tuple(atom("ok"), elements.at(-1)) });
  await node.start(echo, { name: "echo" });
  const connect = () => raftClient(node, { name: "echo", members: [other.name, node.name] });

  await t.step("sends the query as it was given", async () => {
    const query = [1];
    const answer = connect().query(query, PATIENT);
    query.push(2);
    assert.deepEqual(await answer, [1]);
  });

  await t.step("passes over a member whose node has no room", async () => {
    const free = await choke(node, other);
    try {
      assert.equal(await connect().query(7, PATIENT), 7);
    } finally {
      free();
    }
  });
});
