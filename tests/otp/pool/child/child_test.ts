import assert from "node:assert/strict";
import { atom, exposePool } from "../../../../mod.ts";
import { startCli } from "../../../cli/helpers.ts";
import { COOKIE, startCluster } from "../../../support/cluster.ts";
import { eventually, until } from "../../../support/eventually.ts";

const FIXTURE = new URL("./fixture.ts", import.meta.url);
const MIB = 2 ** 20;

/** An orphan that nobody has reaped is as good as gone. */
async function isGone(pid: string) {
  const { stdout } = await new Deno.Command("ps", { args: ["-o", "stat=", "-p", pid] }).output();
  return /^\s*(Z|$)/.test(new TextDecoder().decode(stdout));
}

Deno.test("a pool of child processes", async (t) => {
  await using cluster = await startCluster();
  const { node, beam, logs } = cluster;
  await beam.eval(`N = '${node.name}'`);
  const call = (module, fun) => beam.eval(`catch erpc:call(N, ${module}, ${fun}, [])`);
  const patient = { isolation: "process", groups: 1, queueTimeout: 60_000 } as const;
  const pool = await exposePool(node, "m", FIXTURE, { ...patient, size: 3, timeout: 60_000 });

  await t.step("kills and replaces a child that loops after an await", async () => {
    await exposePool(node, "hasty", FIXTURE, { ...patient, timeout: 500, killTimeout: 50 });
    const first = await eventually(async () => (await call("hasty", "osPid")).match(/^\d+$/)[0]);
    assert.match(await call("hasty", "loopAfterAwait"), /\{pool_error,timeout\}/);
    await until(() => isGone(first));
    await eventually(async () => assert.match(await call("hasty", "osPid"), /^\d+$/));
  });

  await t.step("replaces one that outgrows maxHeap, on its heap or beside it", async () => {
    await exposePool(node, "small", FIXTURE, { ...patient, timeout: 60_000, maxHeap: 32 * MIB });
    for (const leak of ["leakHeap", "leakBuffers"]) {
      const pid = await call("small", "osPid");
      assert.match(await call("small", leak), /\{pool_error,\{worker_exit,system_limit\}\}/);
      assert.ok(await isGone(pid));
    }
    assert.equal(await call("small", "churn"), "true");
  });

  await t.step("holds a group to maxHeap too", async () => {
    await exposePool(node, "grouped", FIXTURE, { groups: 1, timeout: 60_000, maxHeap: 32 * MIB });
    assert.match(await call("grouped", "leakHeap"), /\{worker_exit,system_limit\}/);
  });

  await t.step("replaces one that exits, or is killed while idle", async () => {
    assert.match(await call("m", "quit"), /\{worker_exit,\{exit_status,7\}\}/);
    const pid = await eventually(async () => (await call("m", "osPid")).match(/^\d+$/)[0]);
    Deno.kill(Number(pid), "SIGKILL");
    await until(() => logs.some((line) => line.includes(`${pid} of m died: {exit_status,137}`)));
    await eventually(async () => assert.match(await call("m", "osPid"), /^\d+$/));
  });

  await t.step("lets a stray rejection fail at most its own call", async () => {
    const pid = await call("m", "osPid");
    await beam.eval("Bystander = erpc:send_request(N, m, wait, [])");
    await until(async () => await call("m", "waiters") === "1");
    assert.match(await call("m", "stray"), /js_error,<<"Error">>,<<"stray">>/);
    assert.equal(await call("m", "strayLater"), "undefined");
    await until(() => logs.some((line) => line.includes("too late")));
    await call("m", "open");
    assert.equal(await beam.eval("erpc:receive_response(Bystander)"), "true");
    assert.equal(await call("m", "osPid"), pid);
  });

  await t.step("tells a function its caller, and when that has died", async () => {
    assert.equal(await beam.eval("erpc:call(N, m, caller, []) =:= self()"), "true");
    await beam.eval("Doomed = spawn(fun() -> erpc:call(N, m, untilAborted, []) end)");
    await until(async () => await call("m", "lastAbort") === '<<"waiting">>');
    await beam.eval("exit(Doomed, kill)");
    await until(async () => await call("m", "lastAbort") === '<<"AbortError">>');
  });

  await t.step("ends its children with the pool, and with the node", async () => {
    const [first, second] = [await call("m", "osPid"), await call("small", "osPid")];
    node.spawn((self) => self.exit(pool, atom("kill")));
    await until(() => isGone(first));
    assert.ok(!await isGone(second));
    await node.close();
    await until(() => isGone(second));
  });
});

Deno.test("serve --isolation process", async (t) => {
  await using cluster = await startCluster();
  const { beam, epmd } = cluster;
  const flags = ["--isolation", "process", "--workers", "1", "--max-heap", "64M"];
  await using server = startCli(
    ["serve", FIXTURE.href, ...flags, "--timeout", "60000", "--cookie", COOKIE],
    { ERL_EPMD_PORT: String(epmd.port) },
  );
  await server.stdout.waitFor("Serving");
  await beam.eval("N = 'fixture@127.0.0.1'");

  await t.step("passes --max-heap on", async () => {
    assert.match(await beam.eval("catch erpc:call(N, fixture, leakBuffers, [])"), /system_limit/);
  });

  await t.step("keeps what is printed apart from replies", async () => {
    const echo =
      "B = <<255, (rand:bytes(8000000))/binary>>, erpc:call(N, fixture, noisy, [B]) =:= B";
    assert.equal(await beam.eval(echo), "true");
    await until(() => server.stdout.text.split("noise\n").length === 20_001);
    assert.match(server.stdout.text, /logged\n/);
  });

  await t.step("shows no cookie, and leaves no looping child after SIGKILL", async () => {
    await beam.eval("erpc:cast(N, fixture, announceAndLoop, [])");
    await server.stdout.waitFor(/looping in \d+\n/);
    const [, pid] = server.stdout.text.match(/looping in (\d+)/);
    const ps = await new Deno.Command("ps", { args: ["-ww", "-o", "args=", "-p", pid] }).output();
    const line = new TextDecoder().decode(ps.stdout);
    assert.match(line, /--no-prompt|--eval/);
    assert.ok(!line.includes(COOKIE), line);
    server.child.kill("SIGKILL");
    await until(() => isGone(pid));
  });
});
