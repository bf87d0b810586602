// A bank account on three nodes. The leader's node stops while deposits are under way, and none is
// lost or counted twice. Run it with `deno run -A examples/raft.ts`.

import assert from "node:assert/strict";
import { type Behaviour, type Node, schema as s, startNode } from "@beamlet/node";
import { raftClient, raftMember } from "@beamlet/node/raft";

const members = ["a@127.0.0.1", "b@127.0.0.1", "c@127.0.0.1"];
const schemas = {
  state: s.integer,
  command: s.tuple(s.atom("deposit"), s.integer),
  reply: s.integer,
  query: s.atom("balance"),
  answer: s.integer,
};

function account(path: string): Behaviour {
  return raftMember({
    name: "account",
    path,
    members,
    schemas,
    init: () => 0,
    apply: ([, amount], context) => context.state += amount,
    query: (_, { state }) => state,
  });
}

await using stack = new AsyncDisposableStack();
const folder = await Deno.makeTempDir();
stack.defer(() => Deno.remove(folder, { recursive: true }));

// These nodes share a program and need no EPMD. Real members would each have a machine.
const nodes = new Map<string, Node>();
const cookie = crypto.randomUUID();
async function boot(name: string): Promise<Node> {
  const node = await startNode({
    name,
    cookie,
    epmd: false,
    resolve: (peer) => ({ port: nodes.get(peer)!.port! }),
  });
  nodes.set(name, stack.use(node));
  return node;
}
for (const name of members) await boot(name);
for (const [name, node] of nodes) await node.start(account(`${folder}/${name}.db`));

const teller = await boot("teller@127.0.0.1");
const bank = raftClient(teller, { name: "account", members, schemas });
const patient = { timeout: 30_000 };

async function findLeader(): Promise<string> {
  for (;;) {
    await bank.query("balance", patient);
    for (const name of members) {
      const status = await bank.status(name).catch(() => undefined);
      if (status?.role === "leader") return name;
    }
  }
}

const first = await findLeader();
console.log(`${first} leads`);

await Promise.all(Array.from({ length: 10 }, async () => {
  for (let i = 0; i < 30; i++) {
    if (await bank.command(["deposit", 1], patient) !== 100) continue;
    console.log(`stopping ${first} at a balance of 100`);
    await nodes.get(first)!.close();
  }
}));

const second = await findLeader();
const balance = await bank.query("balance", patient);
console.log(`${second} leads, and 300 deposits of 1 made a balance of ${balance}`);
assert.notEqual(second, first);
assert.equal(balance, 300);

// With the other two down to one, a majority needs the first again, back from its file.
await (await boot(first)).start(account(`${folder}/${first}.db`));
await nodes.get(second)!.close();
assert.equal(await bank.command(["deposit", 1], patient), 301);
console.log(`${first} is back and ${second} is gone: one more made 301`);
