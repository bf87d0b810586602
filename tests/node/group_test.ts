import assert from "node:assert/strict";
import { atom, equals, tuple } from "../../mod.ts";
import { down, exit, FIXTURE, freshName, handle, same, startStage } from "../process/stage.ts";
import { PLACEMENTS, run, startCluster } from "../support/cluster.ts";

const BOOM = tuple(atom("js_error"), "RangeError", "boom");
const isBoom = (reason) => same(reason.elements[0], BOOM);
const isAtom = (name) => (reason) => same(reason, atom(name));

const ENDS = {
  "an uncaught error": [(victim) => victim.do("end_worker", atom("throw")), isBoom],
  "an unhandled rejection": [(victim) => victim.do("end_worker", atom("reject")), isBoom],
  "close() in its worker": [(victim) => victim.do("end_worker", atom("close")), isAtom("killed")],
  "Deno.exit()": [(victim) => victim.do("end_worker", atom("exit")), isAtom("killed")],
  "group.close()": [(_, group) => group.close(), isAtom("shutdown")],
};

for (const placement of PLACEMENTS) {
  Deno.test(`the end of a group, with connections ${placement}`, async (t) => {
    await using stage = await startStage(placement);
    const { node } = stage;
    for (const [how, [end, checkReason]] of Object.entries(ENDS)) {
      await t.step(`${how} gives each link and monitor one signal`, async () => {
        await using group = await node.startGroup(FIXTURE);
        const name = freshName();
        const item = tuple(name, atom(node.name));
        const victim = handle(node, await node.start(group.behaviour("puppet"), { name }));
        const tied = [];
        for (const place of ["main", "sibling", "node", "far group", "beam"]) {
          const [a, linked, unlinked] = await Promise.all([place, place, place].map(stage.at));
          for (const one of [a, linked, unlinked]) await one.do("trap");
          await a.do("link", victim.pid);
          const refs = [await a.do("monitor", victim.pid), await a.do("monitor", item)];
          await victim.do("link", linked.pid);
          await victim.do("monitor", linked.pid);
          await unlinked.do("toggle", victim.pid, 2, false);
          await unlinked.do("demonitor", await unlinked.do("monitor", victim.pid));
          for (const one of [a, linked, unlinked]) await one.do("sync", victim.pid);
          tied.push({ a, linked, unlinked, refs });
        }
        await end(victim, group);
        for (const { a, linked, unlinked, refs } of tied) {
          const mail = await a.mailAfter(victim);
          const reason = mail[0].elements.at(-1);
          checkReason(reason);
          const wanted = [
            exit(victim.pid, reason),
            down(refs[0], victim.pid, reason),
            down(refs[1], item, reason),
          ];
          same(wanted.map((one) => mail.find((got) => equals(got, one))), wanted);
          assert.equal(mail.length, 3);
          same(await linked.mailAfter(victim), [wanted[0]]);
          same(await unlinked.mailAfter(victim), []);
        }
        const watchers = [tied.at(-1).linked.pid, atom("monitored_by")];
        const info = await node.rpc(stage.beam.name, "erlang", "process_info", watchers);
        same(info.elements[1], []);
        assert.equal(node.whereis(name), undefined);
        await (await stage.at("sibling")).do("register", name);
      });
    }
  });
}

Deno.test("a group", async (t) => {
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  const { node, logs } = cluster;
  const crash = async (group) => {
    const victim = handle(node, await node.start(group.behaviour("puppet")));
    await run(node, async (self) => {
      self.monitor(victim.pid);
      await victim.do("end_worker", atom("throw"));
      await self.receive();
    });
  };

  await t.step("reports its death, and starts again with what it exposed", async () => {
    await using group = await node.startGroup(FIXTURE);
    await group.expose("maths", ["double"]);
    await crash(group);
    assert.match(logs.splice(0).join(), /^error: The group .*starts\.ts died: RangeError: boom/);
    const pid = await node.start(group.behaviour("echo", "a"));
    same(await node.call(pid, 1), tuple(1, ["a"]));
    assert.equal(await node.rpc(node.name, "maths", "double", [21]), 42);
  });

  await t.step("closes after its death, and then refuses to start", async () => {
    const group = await node.startGroup(FIXTURE);
    await crash(group);
    await Promise.all([group.close(), group.close()]);
    await assert.rejects(node.start(group.behaviour("echo")), /has closed/);
  });

  await t.step("outlives a process that leaves waits behind", async () => {
    await using group = await node.startGroup(FIXTURE);
    node.spawn((self) => self.receive(() => false), { name: "nobody_answers" });
    const pid = await node.start(group.behaviour("puppet"));
    await node.start(group.behaviour("careless"));
    same(await handle(node, pid).do("select", atom("none"), 30), atom("timeout"));
  });

  await t.step("names what is wrong with its module or export", async () => {
    await assert.rejects(node.startGroup("./relative.ts"), /give a URL/);
    await assert.rejects(node.startGroup(new URL("./absent.ts", FIXTURE)), /absent\.ts/);
    await assert.rejects(node.startGroup("data:text/javascript,throw Error('early')"), /early/);
    await using group = await node.startGroup(FIXTURE);
    assert.throws(() => group.behaviour("absent"), /exports no function "absent": it has .*echo/);
    await assert.rejects(node.start(group.behaviour("double", 1)), /neither a behaviour/);
    const other = await cluster.startNode();
    await assert.rejects(other.start(group.behaviour("echo")), /not of this node/);
  });
});
