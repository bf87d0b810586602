import assert from "node:assert/strict";
import { atom, equals, formatTerm, type Pid, tuple } from "../../../mod.ts";
import { globalClient } from "../../../src/cluster/global/client.ts";
import { run, startCluster } from "../../support/cluster.ts";
import { echo, eventually, idle, KEEPER } from "./helpers.ts";

Deno.test("global names and locks, with two BEAMs", async (t) => {
  await using cluster = await startCluster();
  const [a, b, shell] = [
    cluster.beam,
    ...await Promise.all([cluster.startBeam(), cluster.startBeam({ args: ["-hidden"] })]),
  ];
  await a.eval(`pong = net_adm:ping('${b.name}'), global:sync()`);

  for (const hidden of [true, false]) {
    const step = (name: string, code: () => Promise<void>) =>
      t.step(`${hidden ? "hidden" : "visible"}: ${name}`, code);
    await using node = await cluster.startNode({ hidden });
    const global = globalClient(node);
    await a.eval(`yes = global:re_register_name(keeper, ${KEEPER})`);
    await node.connect(shell.name);
    await node.connect(a.name);

    await step("sync returns on every node, and brings the names", async () => {
      await global.sync();
      for (const beam of [a, b]) assert.equal(await beam.eval("global:sync()"), "ok");
      assert.deepEqual(await global.registeredNames(), [atom("keeper")]);
      assert.equal((await global.whereisName("keeper"))?.node.name, a.name);
      assert.equal(await global.whereisName("nobody"), undefined);
      assert.equal(await b.eval(`lists:member('${node.name}', nodes())`), String(!hidden));
    });

    await step("a name of any term is registered, called, replaced and freed", async () => {
      const [pid, other] = [await node.start(echo()), node.spawn(idle)];
      const name = tuple(atom("room"), "lobby", 1);
      const erlang = `{room, <<"lobby">>, 1}`;
      assert.equal(await global.registerName(name, pid), true);
      assert.equal(await b.eval(`gen_server:call({global, ${erlang}}, hi)`), "hi");
      assert.equal(await node.call({ global: name }, 7), 7);
      assert.equal(await global.registerName(name, other), false);
      assert.equal(await global.registerName("second", pid), false);
      assert.equal(await b.eval(`global:register_name(${erlang}, self())`), "no");
      await global.reRegisterName(name, other);
      assert(equals(await node.rpc(b.name, "global", "whereis_name", [name]), other));
      await global.unregisterName(name);
      assert.equal(await b.eval("global:registered_names()"), "[keeper]");
    });

    await step("a name ends with its process", async () => {
      const pid = node.spawn((self) => self.receive());
      await global.registerName("brief", pid);
      await b.eval(`yes = global:register_name(theirs, ${KEEPER})`);
      assert.equal((await global.registeredNames()).length, 3);
      node.send({ global: "brief" }, 0);
      await b.eval("exit(global:whereis_name(theirs), kill)");
      await eventually(() => b.eval("global:registered_names()"), "[keeper]");
      await eventually(() => global.registeredNames(), [atom("keeper")]);
    });

    await step("a name that moves to a second node answers from each", async () => {
      const where = async () => formatTerm(await node.call({ global: "keeper" }, 0));
      assert.equal(await where(), `{'${a.name}',[]}`);
      await b.eval(`yes = global:re_register_name(keeper, ${KEEPER})`);
      assert.equal(await where(), `{'${b.name}',[]}`);
    });

    await step("messages to a name keep their order and their value", async () => {
      const list = [0];
      for (; list[0] < 200; list[0]++) node.send({ global: atom("keeper") }, list);
      const wanted = tuple(atom(b.name), Array.from({ length: 200 }, (_, i) => [i]));
      assert.deepEqual(await node.call({ global: "keeper" }, 0), wanted);
      node.send({ global: "nobody" }, 0);
      await assert.rejects(node.call({ global: "nobody" }, 0), {
        reason: atom("noproc"),
        message: "Cannot call {global,nobody}: there is no such process",
      });
    });

    await step("a timer and a process that exits at once reach a name", async () => {
      const got = await run(node, async (self) => {
        await globalClient(self).registerName("waiting", self.pid);
        self.spawn((child) => child.send({ global: "waiting" }, 1));
        const first = await self.receive();
        self.sendAfter(1, { global: "waiting" }, 2);
        const second = await self.receive();
        await assert.rejects(self.call({ global: "waiting" }, 0), { reason: atom("calling_self") });
        return [first, second];
      });
      assert.deepEqual(got, [1, 2]);
    });

    await step("a group uses names and locks", async () => {
      await using group = await node.startGroup(new URL("./helpers.ts", import.meta.url));
      const relay = await node.start(group.behaviour("relay"));
      assert.equal(
        formatTerm(await node.call(relay, atom("keeper"))),
        `{{'${b.name}',[1,{'$gen_cast',2}]},noproc}`,
      );
    });

    await step("locks exclude the BEAMs, and theirs exclude this node", async () => {
      const tryLock = "global:trans({job, self()}, fun() -> ran end, [node() | nodes()], 0)";
      assert.equal(await global.trans("job", () => b.eval(tryLock)), "aborted");
      await assert.rejects(global.trans("job", () => Promise.reject(new Error("no"))), /no/);
      assert.equal(await b.eval(tryLock), "ran");

      await b.eval("true = global:set_lock({job, team})");
      assert.equal(await global.setLock("job", { retries: 1 }), undefined);
      await assert.rejects(global.trans("job", () => 0, { timeout: 30 }), {
        reason: atom("aborted"),
      });
      await assert.rejects(global.setLock("job", { signal: AbortSignal.timeout(20) }), {
        name: "TimeoutError",
      });
      assert.equal(await global.trans("job", () => 1, { requester: atom("team"), retries: 0 }), 1);
      const waiting = global.trans("job", () => 2);
      await b.eval("global:del_lock({job, team})");
      assert.equal(await waiting, 2);

      assert(await run(node, (self) => globalClient(self).setLock("job")));
      await eventually(() => b.eval(tryLock), "ran");
    });

    await step("rivals take turns", async () => {
      let count = 0;
      const add = async () => {
        const before = count;
        await a.eval("ok");
        count = before + 1;
      };
      await Promise.all(Array.from({ length: 5 }, () => global.trans("count", add)));
      assert.equal(count, 5);
      const theirs = await node.rpc(a.name, "erlang", "whereis", [atom("rex")]);
      const [won, answer] = await Promise.all([
        global.registerName("prize", node.spawn(idle)),
        node.rpc(b.name, "global", "register_name", [atom("prize"), theirs]),
      ]);
      assert.equal(answer, atom(won ? "no" : "yes"));
      await global.unregisterName("prize");
    });

    await step("what is sent to a name just before closing arrives", async () => {
      node.send({ global: "keeper" }, 42);
      await node.close();
      await eventually(() => b.eval("element(2, gen_server:call({global, keeper}, get))"), '"*"');
      await eventually(() => b.eval("nodes()"), `['${a.name}']`);
    });
  }
  assert.deepEqual(cluster.logs, []);
  assert.doesNotMatch(a.output + b.output, /unexpected message/);
});

Deno.test("a hidden node says when it has no member to ask, and bad input is named", async () => {
  await using cluster = await startCluster({ beam: false, node: { limits: { queuedBytes: 2e6 } } });
  const { node } = cluster;
  const global = globalClient(node);
  const pid = node.spawn(idle);
  await assert.rejects(global.registeredNames(), /must be connected to a visible one/);
  node.send({ global: "x" }, new Uint8Array(2e6));
  assert.throws(() => node.send({ global: "x" }, 0), /limits.queuedBytes is 2000000/);
  await eventually(() => /global name x was dropped: Cannot reach/.test(cluster.logs[0]), true);
  await assert.rejects(node.call({ global: "x" }, 0), /it has no connection/);
  assert.throws(() => node.send({ global: undefined }, 0), /must be a term/);
  await assert.rejects(
    run(node, (self) => self.monitor({ global: "x" } as never)),
    /look the name/,
  );
  assert.throws(() => globalClient(node, { near: "x" } as never), /Unknown option "near"/);
  await assert.rejects(global.registerName("x", "y" as unknown as Pid), /not a pid/);
  await assert.rejects(global.registerName("x", pid, { resolve: "z" as never }), /option resolve/);
  await assert.rejects(global.setLock("x", { retries: -1 }), /option retries/);

  const member = await cluster.startNode({ hidden: false });
  assert(await globalClient(node, { via: member.name }).registerName("x", pid));
  assert(equals((await globalClient(member).whereisName("x"))!, pid));
});
