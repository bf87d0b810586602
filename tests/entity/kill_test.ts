// soak: 15 seconds

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { CallError, tuple } from "../../mod.ts";
import { unregistered } from "../connection/helpers.ts";
import { COOKIE, startCluster } from "../support/cluster.ts";
import { until } from "../support/eventually.ts";
import { temporaryFolder } from "../support/run.ts";
import { rounds } from "../support/soak.ts";
import { range } from "./helpers.ts";

const PROGRAM = fileURLToPath(new URL("./member.ts", import.meta.url));
const MEMBERS = ["a", "b", "c"];
const KEYS = range(12);

/** Checks that no two lives of a key overlap, and gives the items that each key was given. */
function itemsIn(history: string): number[][] {
  const items = KEYS.map((): number[] => []);
  const live = new Map<number, { life: string; program: number }>();
  const killed = new Set<number>();
  for (const line of history.trim().split("\n")) {
    const [key, event, life, detail] = JSON.parse(line);
    const current = live.get(key);
    if (event === "start") {
      assert.ok(!current || killed.has(current.program), `${line} while ${current?.life} lives`);
      live.set(key, { life, program: detail });
    } else if (event === "kill") {
      killed.add(key);
    } else {
      assert.equal(life, current?.life, `${line} is from a life that has been replaced`);
      if (event === "stop") live.delete(key);
      else items[key].push(detail);
    }
  }
  return items;
}

Deno.test("nodes that are killed, leave and come back under load never give a key two lives", async () => {
  using folder = temporaryFolder();
  const path = `${folder.path}/history`;
  Deno.writeTextFileSync(path, "");
  const options = { beam: false, connections: "inline", node: { hidden: false } } as const;
  await using cluster = await startCluster(options);
  // The seed runs no router. The client is hidden, so that its dialling forms no part of the mesh.
  const client = await cluster.startNode();
  const children = new Map<string, Deno.ChildProcess>();
  const start = (name: string) => {
    const args = ["run", "-A", PROGRAM, name, `${cluster.epmd.port}`, COOKIE, path];
    args.push(cluster.node.name);
    children.set(name, new Deno.Command(Deno.execPath(), { args, stdin: "piped" }).spawn());
  };
  const end = async (name: string, kill: boolean) => {
    const child = children.get(name)!;
    children.delete(name);
    if (kill) {
      Deno.writeTextFileSync(path, `${JSON.stringify([child.pid, "kill"])}\n`, { append: true });
      child.kill("SIGKILL");
    }
    await child.stdin.close();
    assert.equal((await child.status).success, !kill);
    await unregistered(cluster.epmd, name);
  };
  let isRunning = true;
  await using stack = new AsyncDisposableStack();
  stack.defer(async () => {
    isRunning = false;
    await Promise.all([...children.keys()].map((name) => end(name, true)));
  });
  MEMBERS.forEach(start);

  const acknowledged = KEYS.map((): number[] => []);
  const served = new Map(MEMBERS.map((name) => [name, 0]));
  const load = Promise.all(KEYS.map(async (key) => {
    for (let n = 0; isRunning; n++) {
      const via = MEMBERS[(key + n) % MEMBERS.length];
      try {
        const router = { name: "logs", node: `${via}@127.0.0.1` };
        await client.call(router, tuple(key, n), { timeout: 60_000 });
        acknowledged[key].push(n);
        served.set(via, served.get(via) + 1);
      } catch (error) {
        if (!(error instanceof CallError)) throw error;
      }
      // Some keys pause for about as long as makes them idle.
      await sleep(key % 3 === 0 ? 40 + n % 30 : 2);
    }
  }));
  const progress = () => {
    const [items, calls] = [acknowledged.map(({ length }) => length), new Map(served)];
    const hasMoved = () =>
      KEYS.every((key) => acknowledged[key].length > items[key] + 3) &&
      MEMBERS.every((name) => served.get(name) > calls.get(name) + 10);
    return Promise.race([load, until(hasMoved)]);
  };

  await progress();
  for (const round of rounds(4)) {
    const victim = MEMBERS[round % MEMBERS.length];
    await end(victim, round % 4 !== 2);
    start(victim);
    await progress();
  }
  isRunning = false;
  await load;
  await stack.disposeAsync();

  const items = itemsIn(Deno.readTextFileSync(path));
  for (const key of KEYS) {
    const applied = new Set(items[key]);
    assert.equal(applied.size, items[key].length, "an item came twice");
    // A call that failed may have been applied, and later than the next, which took another way.
    const answered = new Set(acknowledged[key]);
    assert.deepEqual(items[key].filter((n) => answered.has(n)), acknowledged[key]);
  }
});
