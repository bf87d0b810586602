import assert from "node:assert/strict";
import { atom, decode, encode, exposePool, genServer, Pid, toJS, tuple } from "../../mod.ts";
import { phoenixPubSub } from "../../src/cluster/pg/pubsub.ts";
import * as fixture from "../fixtures/user_values.ts";
import { run, startCluster } from "../support/cluster.ts";

const FIXTURE = new URL("../fixtures/user_values.ts", import.meta.url);

Deno.test("a user's values, wherever they travel", async (t) => {
  await using cluster = await startCluster();
  const { node, beam } = cluster;
  await using group = await node.startGroup(FIXTURE);
  const echo = (value: unknown) => node.rpc(beam.name, "erlang", "hd", [[value]]);

  await t.step("one pid is one object", async () => {
    for (const what of [fixture.collector(), group.behaviour("collector")]) {
      const server = await node.start(what, { name: "collector" });
      assert.equal(node.whereis("collector"), server);
      const twice = `[gen_server:call({collector, '${node.name}'}, self()) || _ <- [1, 2]]`;
      assert.equal(await beam.eval(twice), "[1,1]");
      assert.equal(await node.call(server, await echo(server)), 2);
      assert.equal(await node.call(server, server), 2);
      await run(node, async (self) => {
        self.monitor(server);
        self.exit(server, atom("kill"));
        await self.receive();
      });
      // These push it out of the recent pids.
      for (let id = 0; id < 5000; id++) new Pid(atom("other@host"), id, 0, 1);
      assert.equal(await echo(server), server);
    }
    await run(node, ({ pid }) => {
      assert.equal(new Pid(pid.node, pid.id, pid.serial, pid.creation), pid);
      assert.notEqual(new Pid(pid.node, pid.id, pid.serial, pid.creation ^ 1024), pid);
      assert.equal(decode(encode(pid)), pid);
    });
  });

  await t.step("a behaviour's arguments follow its schemas", async () => {
    const greeter = await node.start(group.behaviour("greeter", "Ann"));
    assert.equal(toJS(await node.call(greeter, 0)), "Hi Ann");
    await assert.rejects(node.start(group.behaviour("greeter", 1)), /in argument 1/);
    await assert.rejects(node.start(group.behaviour("greeter")), /schemas for 1 arguments, not 0/);
    node.expose("here", fixture);
    const started = `gen_server:call(spawn('${node.name}', here, startGreeter, [<<"Bo">>]), 0)`;
    assert.equal(await beam.eval(started), '<<"Hi Bo">>');
  });

  await t.step("the error of a wait has its caller's frames", async () => {
    const silent = node.spawn((self) => self.receive(() => false));
    const never = { run: () => new Promise(() => {}) };
    async function check(wait: () => Promise<unknown>) {
      async function theCaller() {
        await wait();
      }
      await assert.rejects(theCaller(), ({ stack, message }: Error) => {
        assert.match(stack!, /theCaller/);
        return stack!.includes(message);
      });
    }
    await check(() => node.call(silent, 1, { timeout: 1 }));
    await check(() => Promise.resolve(node.send(silent, [new Date(0)])));
    await check(() => node.rpc(beam.name, "no", "such"));
    await check(() => node.start(never, { timeout: 1 }));
    await Promise.all([1, 2].map(() => check(() => node.connect("nobody@127.0.0.1"))));
    await run(node, async (self) => {
      await check(() => self.call("nobody", 1));
      await check(() => self.call(silent, [[[new Date(0)]]]));
      await check(() => self.rpc(beam.name, "erlang", "throw", [1]));
      await check(() => self.spawnOn("nobody@127.0.0.1", "m", "f"));
      await check(() => self.start(group.behaviour("greeter")));
    });
    const [abort, reason] = [new AbortController(), new Error("mine")];
    const { stack } = reason;
    const aborted = node.call(silent, 1, { signal: abort.signal });
    abort.abort(reason);
    await assert.rejects(aborted, (error) => error === reason && reason.stack === stack);
  });

  await t.step("the path of what is no term starts at the user's value", async () => {
    const [bad, path] = [fixture.dated(), { path: "value.at" }];
    const remote = { name: "rex", node: beam.name };
    assert.throws(() => node.cast(remote, bad), path);
    assert.throws(() => node.cast(remote, tuple(NaN)), { path: "value.elements[0]" });
    assert.throws(() => group.behaviour("greeter", bad), path);
    await assert.rejects(node.call(remote, bad), path);
    await assert.rejects(node.call(remote, NaN), { path: "value" });
    const second = { ...path, message: /in argument 2/ };
    await assert.rejects(node.rpc(beam.name, "m", "f", [1, bad]), second);
    await assert.rejects(node.rpc(node.name, "m", "f", [1, bad]), second);
    await assert.rejects(run(node, (self) => self.spawnOn(beam.name, "m", "f", [1, bad])), second);
    const loop: unknown[] = [];
    loop.push({ loop });
    await assert.rejects(node.call(remote, loop), /value\[0\]\.loop: it is a cycle back to value$/);
    const server = await node.start(genServer({ handleCall: fixture.dated }));
    await assert.rejects(node.call(server, 1), /Cannot encode value\.at:/);
    await exposePool(node, "pooled", FIXTURE, { size: 1 });
    await assert.rejects(node.rpc(node.name, "pooled", "dated"), /Cannot encode value\.at:/);
    const pubsub = await phoenixPubSub(node, "Shop.PubSub");
    await assert.rejects(pubsub.broadcast("t", bad), path);
    await assert.rejects(pubsub.broadcastEvent("t", "e", bad), path);
  });
});
