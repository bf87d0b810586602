import { setTimeout as sleep } from "node:timers/promises";
import type { RaftClient } from "../../src/raft/mod.ts";

/** Generous, for a machine that is busy. */
export const PATIENT = { timeout: 60_000 };

/** A folder that is removed at the end. */
export function scratch() {
  const path = Deno.makeTempDirSync({ prefix: "beamlet-raft-" });
  return { path, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}

/** Asks until there is an answer: members announce nothing. */
export async function eventually<T>(get: () => T | Promise<T>): Promise<NonNullable<T>> {
  for (const signal = AbortSignal.timeout(PATIENT.timeout);; await sleep(10)) {
    const value = await get();
    if (value) return value;
    if (signal.aborted) throw new Error(`This never came true: ${get}`);
  }
}

export function leaderOf(client: Pick<RaftClient, "status">, nodes: string[]) {
  return eventually(async () => {
    const all = await Promise.all(nodes.map((node) => client.status(node).catch(() => undefined)));
    return nodes.find((_, i) => all[i]?.role === "leader");
  });
}
