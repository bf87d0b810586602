// Three Raft members, each an OS process, beside single synced writes to SQLite on the same disk.
// The files go in the temporary folder, so set TMPDIR if that is in memory.

import { DatabaseSync } from "node:sqlite";
import { setTimeout as sleep } from "node:timers/promises";
import { encode } from "../mod.ts";
import { type RaftClient, raftClient } from "../src/raft/mod.ts";
import {
  beside,
  check,
  type Contender,
  figure,
  percentile,
  printTable,
  race,
  repeat,
} from "./measure.ts";
import { firstLine, SMALL, Stage } from "./stage.ts";

const MEMBERS = ["a", "b", "c"].map((name) => `${name}@127.0.0.1`);
const PATIENT = { timeout: 30_000 };
const FAILOVERS = 9;

await using stack = new AsyncDisposableStack();
const folder = Deno.makeTempDirSync();
stack.defer(() => Deno.removeSync(folder, { recursive: true }));
const stage = stack.use(await Stage.open());
const node = await stage.node({ connections: "inline" });

const children = new Map<string, Deno.ChildProcess>();
async function start(name: string): Promise<void> {
  children.set(name, stage.script("raft/member.ts", name, folder, ...MEMBERS));
  await firstLine(children.get(name)!);
}
await Promise.all(MEMBERS.map(start));

const clientOf = (...members: string[]): RaftClient =>
  raftClient(node, { name: "counter", members });
let commits = 0;
async function commit(client: RaftClient): Promise<void> {
  await client.command(SMALL, PATIENT);
  commits++;
}

/** The leader and then the followers, once all three agree. */
async function ranks(): Promise<string[]> {
  for (const client = clientOf(...MEMBERS);; await sleep(20)) {
    const all = await Promise.all(MEMBERS.map((name) => client.status(name)));
    const { leader, applied } = all[0];
    if (leader && all.every((status) => status.leader === leader && status.applied === applied)) {
      return [leader, ...MEMBERS.filter((name) => name !== leader)];
    }
  }
}

function crowd(callers: number, act: () => Promise<unknown>): Contender {
  const each = callers === 1 ? 1 : 20;
  return repeat(async () => {
    await Promise.all(Array.from({ length: callers }, async () => {
      for (let i = 0; i < each; i++) await act();
    }));
    return callers * each;
  });
}

const db = stack.adopt(new DatabaseSync(`${folder}/single.db`), (db) => db.close());
db.exec(`PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
  PRAGMA fullfsync = ON; CREATE TABLE log (idx INTEGER PRIMARY KEY, data BLOB)`);
const insert = db.prepare("INSERT INTO log (data) VALUES (?)");

const [leader, follower] = (await ranks()).map((name) => clientOf(name));
const ways = Object.entries({
  "Single synced SQLite writes": repeat(() => Number(insert.run(encode(SMALL)).changes)),
  "Commits, one at a time": crowd(1, () => commit(leader)),
  "Commits, 64 callers": crowd(64, () => commit(leader)),
  "Commits, 256 callers": crowd(256, () => commit(leader)),
  "Commits, 256 callers, through a follower": crowd(256, () => commit(follower)),
  "Linearizable reads, 256 callers": crowd(256, () => leader.query(null, PATIENT)),
});
const rates = await race(...ways.map(([, contender]) => contender));
printTable("Raft with 3 members", [
  ["Work", "per second"],
  ...ways.map(([label], i) => [label, beside(rates[i], rates[0])]),
]);

/** From a signal to the leader until a client of a follower has a command acknowledged. */
async function failover(signal: Deno.Signal): Promise<string[]> {
  const times = [];
  for (let i = 0; i < FAILOVERS; i++) {
    const [leader, ...followers] = await ranks();
    const client = clientOf(...followers);
    await commit(client);
    const child = children.get(leader)!;
    const began = performance.now();
    child.kill(signal);
    try {
      await commit(client);
      times.push(performance.now() - began);
    } finally {
      // No other signal ends a process that is stopped.
      if (signal !== "SIGKILL") child.kill("SIGKILL");
    }
    await child.status;
    await start(leader);
  }
  return [percentile(times, 50), Math.max(...times)].map(figure);
}
printTable("Failover at the default electionTimeout of 500, in milliseconds", [
  ["The leader", "median", `worst of ${FAILOVERS}`],
  ["is killed", ...await failover("SIGKILL")],
  ["falls silent", ...await failover("SIGSTOP")],
]);
check(await clientOf(...MEMBERS).query(null, PATIENT) === commits, "the count of commits");
