import assert from "node:assert/strict";
import { startCluster } from "../support/cluster.ts";
import { A, B, C, D, member } from "./helpers.ts";

Deno.test("a relay refuses a tunnel past maxTunnels, until one has ended", async () => {
  await using cluster = await startCluster({ beam: false });
  const absent = "absent@127.0.0.1";
  const a = await member(cluster, A, { routes: { [C]: [B], [D]: [B], [absent]: [B] } });
  const b = await member(cluster, B, { relay: [{ to: [C, D, absent] }], maxTunnels: 1 });
  for (const name of [C, D]) await member(cluster, name, { accept: true });
  const idle = (await b.processes()).length;

  await assert.rejects(a.connect(absent), { code: "unreachable" });
  await a.connect(C);
  await assert.rejects(a.connect(D), { code: "refused", message: /b@.*maxTunnels of 1/ });
  await a.disconnect(C);
  while ((await b.processes()).length > idle) await new Promise((next) => setTimeout(next, 5));
  await a.connect(D);
  await assert.rejects(member(cluster, "e@127.0.0.1", { maxTunnels: 0 }), /maxTunnels/);
});
