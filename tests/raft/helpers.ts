import type { RaftClient } from "../../src/raft/mod.ts";
import { Storage } from "../../src/raft/storage.ts";
import { until } from "../support/eventually.ts";

/** Generous, for a machine that is busy. */
export const PATIENT = { timeout: 60_000 };

export const MEMBERS = ["a", "b", "c"].map((name) => `${name}@127.0.0.1`);
export const OWNER = { cluster: "ledger", member: MEMBERS[0] };

export const openStorage = (path: string, owner = OWNER) =>
  Storage.open(path, owner, () => MEMBERS);

/** The bytes of each file in a folder, but for SQLite's shared memory, which holds no data. */
export function filesIn(folder: string): Record<string, Uint8Array> {
  const names = [...Deno.readDirSync(folder)].map(({ name }) => name).sort();
  return Object.fromEntries(
    names.filter((name) => !name.endsWith("-shm"))
      .map((name) => [name, Deno.readFileSync(`${folder}/${name}`)]),
  );
}

export function leaderOf(client: Pick<RaftClient, "status">, nodes: string[]) {
  return until(async () => {
    const all = await Promise.all(nodes.map((node) => client.status(node).catch(() => undefined)));
    return nodes.find((_, i) => all[i]?.role === "leader");
  });
}
