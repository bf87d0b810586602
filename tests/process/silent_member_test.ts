import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { atom, CallError } from "../../mod.ts";
import { Self } from "../../src/process/self.ts";
import { run, startCluster } from "../support/cluster.ts";
import { until } from "../support/eventually.ts";

// A BEAM that must load erpc, and cannot, goes on ticking and answers no rpc.
const HANG = `code:purge(erpc), code:delete(erpc), erlang:suspend_process(whereis(code_server))`;
const GO_ON = "erlang:resume_process(whereis(code_server))";

Deno.test("a member that ticks and does not answer", async (t) => {
  const limits = { mailboxBytes: 100_000 };
  await using cluster = await startCluster({ connections: "inline", node: { limits } });
  const { node, beam, logs } = cluster;
  const globals = await run(node, (self) => Self.processOf(self).scheduler.globals);
  const shell = { name: "shell", node: beam.name };
  const next = () => beam.eval("(fun() -> receive M -> M after 20000 -> nothing end end)()");
  await beam.eval("register(shell, self()), global:register_name(far, self())");
  await node.connect(beam.name);
  const hang = async () => {
    globals.lookupTimeout = 60_000;
    node.send({ global: "far" }, atom("found"));
    assert.equal(await next(), "found");
    await beam.eval(HANG);
    globals.lookupTimeout = 20;
  };

  await t.step("is waited for while a mailbox may hold its answer back", async () => {
    await hang();
    const freed = Promise.withResolvers<void>();
    node.send(node.spawn(() => freed.promise), new Uint8Array(200_000));
    node.send({ global: "far" }, atom("kept"));
    await delay(100);
    await beam.eval(GO_ON);
    assert.equal(await next(), "kept");
    freed.resolve();
    assert.deepEqual(logs, []);
  });

  await t.step("is otherwise given up, and what waited behind goes on", async () => {
    await hang();
    node.send({ global: "far" }, atom("dropped"));
    node.send(shell, atom("later"));
    const call = node.call({ global: "far" }, 1, { timeout: 20_000 }).catch((error) => error);
    await until(() => logs.length > 0);
    assert.match(logs[0], /global name far was dropped: .*beam_.* has not answered for 20 ms/);
    const error = await call;
    assert.ok(error instanceof CallError && error.reason === atom("noproc"), error);
    assert.match(error.message, /has not answered/);
    await beam.eval(GO_ON);
    assert.equal(await next(), "later");
  });

  await t.step("and is asked again", async () => {
    globals.lookupTimeout = 60_000;
    node.send({ global: "far" }, atom("again"));
    assert.equal(await next(), "again");
  });
});
