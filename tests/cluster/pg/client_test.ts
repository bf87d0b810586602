import assert from "node:assert/strict";
import { atom, CallError, formatTerm, type Pid, type Process, tuple } from "../../../mod.ts";
import { pgScope } from "../../../src/cluster/mod.ts";
import { erlCallPath } from "../../support/beam.ts";
import { COOKIE, run, startCluster } from "../../support/cluster.ts";

const FIXTURE = new URL("../../fixtures/pg_member.ts", import.meta.url);
// OTP 29.0 still lists a group that its last remote member has left.
const GROUPS = "[G || G <- pg:which_groups(), pg:get_members(G) =/= []]";
const idle = (self: Process) => self.receive();

async function expect(self: Process, message: unknown) {
  assert.equal(formatTerm(await self.receive({ timeout: 10_000 })), formatTerm(message));
}

Deno.test("pg with a BEAM", async (t) => {
  await using cluster = await startCluster();
  const { node, beam } = cluster;
  const count = (group: string, scope = "pg") =>
    beam.eval(`length(pg:get_members(${scope}, ${group}))`);
  await beam.eval(`{ok, Scope} = pg:start(pg), pg:join(early, whereis(init))`);
  await node.connect(beam.name);
  const init = await node.rpc(beam.name, "erlang", "whereis", [atom("init")]) as Pid;
  const scope = await pgScope(node);

  await t.step("the members are known once the scope is open", async () => {
    assert.deepEqual(await scope.members(atom("early")), [init]);
    assert.deepEqual(await scope.localMembers(atom("early")), []);
    assert.deepEqual(await scope.members("early"), []);
    assert.deepEqual(await scope.groups(), [atom("early")]);
    assert.equal(await beam.eval("nodes()"), "[]");
  });

  await t.step("joins count, in a group of any term", async () => {
    const [a, b] = [node.spawn(idle), node.spawn(idle)];
    const group = tuple("room", 1);
    await scope.join(group, [a, b]);
    await scope.join(group, a);
    await scope.join(atom("empty"), []);
    await scope.sync();
    assert.equal(await count(`{<<"room">>, 1}`), "3");
    assert.equal(await scope.leave(group, [a, b, b]), true);
    assert.equal(await scope.leave(group, b), false);
    assert.equal(await scope.leave(atom("unknown"), a), false);
    await scope.sync();
    assert.deepEqual(await node.rpc(beam.name, "pg", "get_members", [group]), [a]);
    await scope.leave(group, a);
    await scope.sync();
    assert.equal(await beam.eval(GROUPS), "[early]");
  });

  await t.step(
    "a member that exits leaves every group, each time",
    () =>
      run(node, async (self) => {
        const pid = self.spawn(idle);
        await scope.join(1, [pid, pid]);
        await scope.join(2, pid);
        const { ref } = await scope.monitor(2, self.pid);
        self.exit(pid, atom("kill"));
        await expect(self, tuple(ref, atom("leave"), 2, [pid]));
        await scope.sync();
        assert.equal(await beam.eval(GROUPS), "[early]");
        assert.deepEqual(await scope.groups(), [atom("early")]);
      }),
  );

  await t.step("a monitor tells of the BEAM's joins and leaves", () =>
    run(node, async (self) => {
      const { ref, members } = await scope.monitor(atom("early"), self.pid);
      assert.deepEqual(members, [init]);
      await beam.eval(`I = whereis(init), pg:join(early, [I, I]), pg:leave(early, I)`);
      await expect(self, tuple(ref, atom("join"), atom("early"), [init, init]));
      await expect(self, tuple(ref, atom("leave"), atom("early"), [init]));
      assert.equal(await scope.demonitor(ref), true);
      assert.equal(await scope.demonitor(ref), false);
      await beam.eval(`pg:leave(early, I)`);
      await scope.sync();
      assert.deepEqual(await scope.members(atom("early")), [init]);
      assert.equal(await self.receive({ timeout: 0 }), undefined);
    }));

  await t.step(
    "a scope that the BEAM starts later, or again, is found",
    () =>
      run(node, async (self) => {
        const late = await pgScope(self, "late");
        const { ref } = await late.monitor(1, self.pid);
        await late.join(2, self.pid);
        for (let round = 0; round < 2; round++) {
          await beam.eval(`pg:start(late), pg:join(late, 1, whereis(init))`);
          await expect(self, tuple(ref, atom("join"), 1, [init]));
          await late.sync();
          assert.equal(await count("2", "late"), "1");
          await beam.eval(`gen_server:stop(late)`);
          await expect(self, tuple(ref, atom("leave"), 1, [init]));
        }
      }),
  );

  await t.step(
    "a process in a group joins, and the scope outlives the group",
    () =>
      run(node, async (self) => {
        await beam.eval(`pg:start(from_group)`);
        const group = await node.startGroup(FIXTURE);
        const pid = await self.start(group.behaviour("member", self.pid));
        await expect(self, [pid]);
        const server = self.whereis("from_group");
        const shared = await pgScope(self, "from_group");
        const { ref } = await shared.monitor(atom("workers"), self.pid);
        await shared.sync();
        assert.equal(await count("workers", "from_group"), "1");
        await group[Symbol.asyncDispose]();
        await expect(self, tuple(ref, atom("leave"), atom("workers"), [pid]));
        await shared.sync();
        assert.equal(await count("workers", "from_group"), "0");
        assert.deepEqual(self.whereis("from_group"), server);
      }),
  );

  await t.step("bad arguments are refused, and stray messages ignored", async () => {
    await assert.rejects(scope.join(1, init), /Cannot join a group: .* is not a pid of js_/);
    await assert.rejects(scope.leave(1, "x" as never), /Cannot leave a group/);
    await assert.rejects(scope.sync({ wait: 1 } as never), /Unknown option "wait"/);
    await assert.rejects(pgScope(node, "rex"), /the name rex belongs to another process/);
    await beam.eval(`[{To, '${node.name}'} ! M || To <- [pg, beamlet_pg], M <- [1, {}, {sync, 1},
      {nodeup, 1}, {'DOWN'}, {join, self(), g, self()}, {leave, Scope, 1, 2}, {join, Scope},
      {'$gen_call', {self(), 1}, {scope, other}}]]`);
    await scope.sync();
    assert.deepEqual(await scope.groups(), [atom("early")]);
    assert.equal(node.whereis("other"), undefined);
  });

  await t.step("erl_call is sent no discover", async () => {
    node.expose("sum", { one: () => 1 });
    const { stdout } = await new Deno.Command(erlCallPath(), {
      args: ["-name", node.name, "-c", COOKIE, "-timeout", "20", "-a", "sum one []"],
      env: { ERL_EPMD_PORT: String(cluster.epmd.port) },
    }).output();
    assert.equal(new TextDecoder().decode(stdout).trim(), "1");
  });

  await t.step("sync times out on a node that hangs", async () => {
    await beam.kill("SIGSTOP");
    await assert.rejects(scope.sync({ timeout: 50 }), CallError);
    await beam.kill("SIGCONT");
    await scope.sync();
  });

  assert.equal(await beam.eval("whereis(pg) =:= Scope"), "true");
  assert.deepEqual(cluster.logs, []);
});

for (const hidden of [true, false]) {
  const kind = hidden ? "hidden" : "visible";
  Deno.test(`after a reconnect a broadcast reaches a ${kind} member once, and global:sync returns`, async () => {
    await using cluster = await startCluster({ node: { hidden } });
    const { node, beam } = cluster;
    await beam.eval(`{ok, Scope} = pg:start(pg), pg:join(theirs, whereis(init))`);
    await run(node, async (self) => {
      const scope = await pgScope(self);
      await scope.join(atom("ours"), self.pid);
      for (let round = 0; round < 3; round++) {
        await node.connect(beam.name);
        await scope.sync();
        assert.equal((await scope.members(atom("theirs"))).length, 1);
        await beam.eval(`[P ! M || M <- [${round}, done], P <- pg:get_members(ours)]`);
        await expect(self, round);
        await expect(self, atom("done"));
        assert.equal(await beam.eval("global:sync()"), "ok");
        await node.disconnect(beam.name);
        await scope.sync();
        assert.deepEqual(await scope.members(atom("theirs")), []);
        assert.deepEqual(node.nodes(), []);
      }
    });
    assert.equal(await beam.eval("whereis(pg) =:= Scope"), "true");
  });
}

Deno.test("Beamlet nodes share the members of the nodes that they are connected to", async () => {
  await using cluster = await startCluster({ beam: false });
  const nodes = [cluster.node, await cluster.startNode(), await cluster.startNode()];
  const pids = nodes.map((node) => node.spawn(idle));
  await nodes[0].connect(nodes[1].name);
  await nodes[0].connect(nodes[2].name);
  const scopes = [];
  for (const [i, node] of nodes.entries()) {
    const [scope] = await Promise.all([pgScope(node), pgScope(node)]);
    await scope.join("g", pids[i]);
    await scope.sync();
    scopes.push(scope);
  }
  assert.deepEqual(new Set(await scopes[0].members("g")), new Set(pids));
  assert.deepEqual(new Set(await scopes[1].members("g")), new Set(pids.slice(0, 2)));
  await nodes[2].close();
  await scopes[0].sync();
  assert.deepEqual(new Set(await scopes[0].members("g")), new Set(pids.slice(0, 2)));
  assert.deepEqual(cluster.logs, []);
});
