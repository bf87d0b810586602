import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { raftClient } from "../../src/raft/mod.ts";
import { unregistered } from "../connection/helpers.ts";
import { startCluster } from "../support/cluster.ts";
import { until } from "../support/eventually.ts";
import { temporaryFolder } from "../support/run.ts";
import { leaderOf, MEMBERS as members, PATIENT } from "./helpers.ts";
import { ledger, schemas } from "./ledger.ts";

const PROGRAM = fileURLToPath(new URL("./ledger.ts", import.meta.url));

/** Runs members as OS processes. */
function processes(cluster: Awaited<ReturnType<typeof startCluster>>, folder: string) {
  const children = new Map<string, Deno.ChildProcess>();
  const run = (name: string, founders: string[]) => {
    const args = ["run", "-A", PROGRAM, name, folder, `${cluster.epmd.port}`, ...founders];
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
  return {
    start: (name: string) => run(name, members),
    join: (name: string) => run(name, ["join"]),
    kill,
    [Symbol.asyncDispose]: async () => void await kill(...children.keys()),
  };
}

Deno.test("SIGKILL under load loses no acknowledged write and applies none twice", async (t) => {
  using folder = temporaryFolder();
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  await using children = processes(cluster, folder.path);
  const { start, kill } = children;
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

Deno.test("a member with a damaged -wal is refused, and comes back with nothing lost", async () => {
  using folder = temporaryFolder();
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  await using children = processes(cluster, folder.path);
  const { start, join, kill } = children;
  const [a, b, c] = members;
  const client = raftClient(cluster.node, { name: "ledger", members, schemas });
  const lines = Array.from({ length: 100 }, (_, i) => `line ${i}`);
  [a, b].forEach(start);
  for (const line of lines) await client.command(line, PATIENT);
  await kill(a, b);

  // With c, which has nothing, b could elect a leader that lacks what b has lost.
  const path = `${folder.path}/${b}.db`;
  const wal = Deno.readFileSync(`${path}-wal`);
  const middle = wal.length >> 1;
  const node = await cluster.startNode({ name: b });
  for (const spoilt of [wal.with(middle, wal[middle] ^ 1), wal.subarray(0, middle), undefined]) {
    if (spoilt) Deno.writeFileSync(`${path}-wal`, spoilt);
    else Deno.removeSync(`${path}-wal`);
    await assert.rejects(node.start(ledger(path, members)), /is damaged .* call evictMember/);
  }
  await node.close();
  await unregistered(cluster.epmd, b);

  // The procedure of docs/cluster/raft.md.
  [c, a].forEach(start);
  await client.evictMember(b, PATIENT);
  for (const name of [a, c]) {
    await until(async () => !(await client.status(name, PATIENT)).members.includes(b));
  }
  for (const suffix of ["", "-mark"]) Deno.removeSync(path + suffix);
  join(b);
  await until(() =>
    client.addMember(b, PATIENT).then(() => true, ({ code }) => assert.equal(code, "unreachable"))
  );

  await kill(a);
  assert.equal(await client.command("last", PATIENT), lines.length + 1);
  assert.deepEqual(await client.query("all", PATIENT), [...lines, "last"]);
});
