import assert from "node:assert/strict";
import { startNode } from "../../mod.ts";
import { raftClient } from "../../src/raft/mod.ts";
import { ledger } from "./ledger.ts";

const nodes = (count: number) => Array.from({ length: count }, (_, i) => `n${i}@127.0.0.1`);

Deno.test("raftMember names what is wrong with its options", () => {
  for (const count of [3, 11]) assert.ok(ledger("a.db", nodes(count)).run);
  const cases: [object, RegExp][] = [
    [{ members: nodes(2) }, /3 to 11 members, not 2/],
    [{ members: nodes(12) }, /3 to 11 members, not 12/],
    [{ members: [...nodes(2), nodes(1)[0]] }, /n0@127.0.0.1 twice/],
    [{ members: ["a", "b", "c"] }, /must be a node's name/],
    [{ members: undefined }, /must be a list of nodes/],
    [{ name: 1 }, /name of a raftMember/],
    [{ path: "" }, /must name a file/],
    [{ schemas: {} }, /needs schemas.state/],
    [{ schemas: { state: 1 } }, /schemas.state/],
    [{ query: undefined }, /query of a raftMember must be a function/],
    [{ apply: async () => {} }, /must be synchronous/],
    [{ electionTimeout: 0 }, /electionTimeout .* of 10 or more, not 0/],
    [{ snapshotEvery: 1.5 }, /snapshotEvery/],
    [{ maxSessions: "9" }, /maxSessions/],
    [{ peers: [] }, /Unknown option "peers"/],
  ];
  for (const [more, error] of cases) assert.throws(() => ledger("a.db", nodes(3), more), error);
});

Deno.test("raftClient names what is wrong with its arguments", async () => {
  const options = { name: "n0@127.0.0.1", cookie: "secret", epmd: false, listen: false } as const;
  await using node = await startNode(options);
  const members = nodes(1);
  assert.throws(() => raftClient({} as never, { name: "a", members }), /needs a node or a process/);
  assert.throws(() => raftClient(node, { name: "a", members: [] }), /must be a list of nodes/);
  const client = raftClient(node, { name: "a", members });
  await assert.rejects(client.command(1, { wait: 1 } as never), /Unknown option "wait"/);
  await assert.rejects(client.query(1, { timeout: -1 }), /0 or more milliseconds/);
  await assert.rejects(client.command(() => {}), { name: "EncodeError" });
  await assert.rejects(client.addMember("nohost"), /must be a node's name/);
  await assert.rejects(client.query(1, { timeout: 200 }), /no such process/);
});
