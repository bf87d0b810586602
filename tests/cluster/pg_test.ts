import assert from "node:assert/strict";
import { atom } from "../../mod.ts";
import { pgScope } from "../../src/cluster/mod.ts";
import { startCluster } from "../support/cluster.ts";
Deno.test("a scope shares its members with a BEAM and a Beamlet node", async () => {
  await using c = await startCluster();
  await c.beam.eval(`pg:start(pg), pg:join(g, whereis(init))`);
  const other = await c.startNode();
  await c.node.connect(c.beam.name);
  await c.node.connect(other.name);
  const scope = await pgScope(c.node);
  await scope.join(atom("g"), c.node.spawn((self) => self.receive()));
  await scope.sync();
  assert.equal((await scope.members(atom("g"))).length, 2);
  assert.equal((await (await pgScope(other)).members(atom("g"))).length, 1);
  assert.equal(await c.beam.eval(`length(pg:get_members(g))`), "2");
  assert.deepEqual(c.logs, []);
});
