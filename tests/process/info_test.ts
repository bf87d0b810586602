import assert from "node:assert/strict";
import { atom, formatTerm, toJS, tuple } from "../../mod.ts";
import * as observed from "../fixtures/observed.ts";
import { run, startCluster } from "../support/cluster.ts";

Deno.test("inspection", async (t) => {
  await using cluster = await startCluster();
  const { node, beam } = cluster;
  const group = await node.startGroup(new URL("../fixtures/observed.ts", import.meta.url));
  const places = {
    main: (name, ...args) => observed[name](...args),
    group: (name, ...args) => group.behaviour(name, ...args),
  };

  for (const [place, make] of Object.entries(places)) {
    await t.step(`shows a process in ${place}`, async () => {
      const pid = await node.start(make("hoarder", 9, null), { name: place });
      const clinger = await node.start(make("clinger", pid, atom(place)));
      for (const n of [1, 2, 3]) node.send(pid, n);

      const info = await node.processInfo(pid);
      assert.deepEqual({ ...info, monitoredBy: undefined, details: toJS(info.details) }, {
        pid,
        name: place,
        links: [clinger],
        monitors: [],
        monitoredBy: undefined,
        trapExit: true,
        queueLength: 3,
        messageCount: 3,
        details: { limit: 9 },
      });
      assert.equal(info.monitoredBy.filter((each) => `${each}` === `${clinger}`).length, 2);

      const other = await node.processInfo(clinger);
      assert.deepEqual(other.monitors, [pid, tuple(atom(place), atom(node.name))]);
      assert.match(formatTerm(other.details), /^\{error,\{js_error,<<"EncodeError">>/);
      assert.deepEqual((await node.processes()).find(({ name }) => name === place), info);
    });
  }

  await t.step("knows nothing of the dead, and shows a BEAM nothing", async () => {
    const pid = node.whereis("group");
    await group.close();
    assert.equal(await node.processInfo(pid), undefined);
    assert.ok(!(await node.processes()).some(({ name }) => name === "group"));
    const foreign = await node.rpc(beam.name, "erlang", "self");
    await assert.rejects(node.processInfo(foreign), /not a pid of this node/);
    const ask = `spawn_monitor('${node.name}', '$inspect', ok, []), receive D -> D end`;
    assert.match(await beam.eval(ask), /undef/);
  });

  // It traps exits, so closing would wait five seconds for it.
  await run(node, (self) => self.exit(node.whereis("main"), atom("kill")));
});
