import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { raftClient } from "../../src/raft/mod.ts";
import { unregistered } from "../connection/helpers.ts";
import { startCluster } from "../support/cluster.ts";
import { until } from "../support/eventually.ts";
import { temporaryFolder } from "../support/run.ts";
import { leaderOf, PATIENT } from "./helpers.ts";
import { schemas } from "./ledger.ts";

const PROGRAM = fileURLToPath(new URL("./ledger.ts", import.meta.url));

Deno.test("SIGKILL under load loses no acknowledged write and applies none twice", async (t) => {
  using folder = temporaryFolder();
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  const members = ["a", "b", "c"].map((name) => `${name}@127.0.0.1`);
  const children = new Map<string, Deno.ChildProcess>();
  const start = (name: string) => {
    const args = ["run", "-A", PROGRAM, name, folder.path, `${cluster.epmd.port}`, ...members];
    children.set(name, new Deno.Command(Deno.execPath(), { args, stdin: "piped" }).spawn());
  };
  const kill = (...names: string[]) =>
    Promise.all(names.map(async (name) => {
      const child = children.get(name)!;
      children.delete(name);
      child.kill("SIGKILL");
      assert.equal((await child.status).signal, "SIGKILL");
      await child.stdin.close();
      await unregistered(cluster.epmd, name);
    }));
  await using _ = { [Symbol.asyncDispose]: async () => void await kill(...children.keys()) };
  members.forEach(start);

  const client = raftClient(cluster.node, { name: "ledger", members, schemas });
  const acknowledged = new Map<string, number>();
  let running = true;
  let newest = 0;
  const load = Promise.all(Array.from({ length: 12 }, async (_, writer) => {
    // Each prefers another member, so that leaders and forwarders alike die with commands in hand.
    const order = [...members.slice(writer % 3), ...members.slice(0, writer % 3)];
    const own = raftClient(cluster.node, { name: "ledger", members: order, schemas });
    for (let n = 0; running; n++) {
      const position = await own.command(`${writer}.${n}`, PATIENT);
      acknowledged.set(`${writer}.${n}`, position);
      const before = newest = Math.max(newest, position);
      if (n % 10 === 0) assert.ok(await own.query("count", PATIENT) as number >= before);
    }
  }));
  const progress = () => {
    const goal = acknowledged.size + 300;
    return Promise.race([load, until(() => acknowledged.size >= goal)]);
  };
  const crash = (title: string, victims: (leader: string) => string[]) =>
    t.step(title, async () => {
      await Promise.all(
        members.map((name) =>
          until(() => client.status(name).then(({ leader }) => leader, () => false))
        ),
      );
      await progress();
      const names = victims(await leaderOf(client, members));
      await kill(...names);
      if (names.length === 1) await progress();
      names.forEach(start);
      await progress();
    });
  const followers = (leader: string) => members.filter((name) => name !== leader);

  await crash("the leader", (leader) => [leader]);
  await crash("a follower", (leader) => followers(leader).slice(1));
  await crash("both followers", followers);
  await crash("all three", () => members);
  running = false;
  await load;

  // What was acknowledged must be on disk, not merely in the survivors' memory.
  await kill(...members);
  members.forEach(start);
  const lines = await client.query("all", PATIENT) as string[];
  assert.equal(lines.length, acknowledged.size);
  for (const [line, position] of acknowledged) assert.equal(lines[position - 1], line);
});
