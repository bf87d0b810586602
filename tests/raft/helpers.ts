import type { RaftClient } from "../../src/raft/mod.ts";
import { until } from "../support/eventually.ts";

/** Generous, for a machine that is busy. */
export const PATIENT = { timeout: 60_000 };

export function leaderOf(client: Pick<RaftClient, "status">, nodes: string[]) {
  return until(async () => {
    const all = await Promise.all(nodes.map((node) => client.status(node).catch(() => undefined)));
    return nodes.find((_, i) => all[i]?.role === "leader");
  });
}
