import assert from "node:assert/strict";
import { ErlangError, formatTerm } from "../../mod.ts";
import { globalClient } from "../../src/cluster/mod.ts";
import { portOf } from "../connection/helpers.ts";
import { startCluster } from "../support/cluster.ts";
import { eventually, until } from "../support/eventually.ts";
import { A, B, C, member } from "./helpers.ts";

// Without a port at either end, only the tunnel can join them.
const END = { hidden: false, listen: false } as const;
const sync = (node) => globalClient(node).sync({ timeout: 20_000 });
const refused = (node, other) =>
  assert.rejects(sync(node), (error) => {
    assert.ok(error instanceof ErlangError, error);
    assert.equal(formatTerm(error.reason), `{hidden_connection,'${other}'}`);
    assert.match(error.message, /Cannot sync .* is a member .* hidden connection/);
    return true;
  });

Deno.test("sync is refused while a tunnel joins two members of one mesh", async () => {
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  await member(cluster, B, undefined, { hidden: false });
  const [a, c] = [
    await member(cluster, A, undefined, END),
    await member(cluster, C, undefined, END),
  ];
  await c.connect(B);
  await sync(c);
  await a.connect(B);
  await refused(a, C);
  const warned = (of) => cluster.logs.filter((line) => line.startsWith(`warn: ${of} is a member`));
  await until(() => warned(A).length > 0);
  await refused(c, A);
  await refused(a, C);
  assert.deepEqual([warned(A).length, warned(C).length], [1, 1]);

  await c.close();
  await eventually(() => sync(a));
});

Deno.test("so it is if the tunnel is there first, and ends at a BEAM", async () => {
  await using cluster = await startCluster({ connections: "inline", node: { hidden: false } });
  const { beam, node: hub } = cluster;
  const tcp = { [beam.name]: { port: await portOf(beam) } };
  await member(cluster, B, { relay: [{ to: [beam.name] }], tcp });
  const a = await member(cluster, A, { routes: { [beam.name]: [B] } }, END);
  await hub.connect(beam.name);
  await sync(hub);
  await a.connect(beam.name);
  await sync(a);
  await a.connect(hub.name);
  await refused(a, beam.name);
  assert.equal(
    await beam.eval(`erpc:call('${A}', global, sync, []) =:= {error, {hidden_connection, node()}}`),
    "true",
  );
});
