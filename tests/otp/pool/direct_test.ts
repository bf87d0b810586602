import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { atom, exposePool, formatTerm, resizePool } from "../../../mod.ts";
import { PLACEMENTS, run, startCluster } from "../../support/cluster.ts";
import { eventually } from "../../support/eventually.ts";
import { checkCurrentCall, patientOn } from "../../support/patient.ts";

const FIXTURE = new URL("./direct_fixture.ts", import.meta.url);
const PATIENT = { timeout: 60_000, queueTimeout: 60_000 };

async function setUp(connections?) {
  const cluster = await startCluster({ connections });
  const { node, beam } = cluster;
  const folder = await Deno.makeTempDir();
  const { value } = patientOn(beam);
  await beam.eval(`N = '${node.name}',
    Try = fun(M, F, Args) -> try erpc:call(N, M, F, Args) catch error:{exception, W, _} -> W end end,
    All = fun(Funs) ->
      Refs = [element(2, spawn_monitor(fun() -> exit({done, F()}) end)) || F <- Funs],
      [receive {'DOWN', R, _, _, Why} -> {done, V} = Why, V end || R <- Refs] end`);
  const status = async (name) => formatTerm(await node.call(name, atom("$pool_status")));
  return {
    cluster,
    folder,
    value,
    status,
    counts: (name, key, count) =>
      eventually(async () => assert.match(await status(name), new RegExp(`${key} => ${count}\\b`))),
    /** Exposes a pool, and makes the connection's first call, which goes through the pool's queue. */
    async expose(name, options) {
      const pid = await exposePool(node, name, FIXTURE, { name, ...PATIENT, ...options });
      await value(`Try(${name}, echo, [1])`);
      await status(name);
      return pid;
    },
    /** Has the BEAM evaluate code from start to end while this isolate runs nothing. */
    async whileBlocked(code) {
      const [begun, done] = ["begun", "done"].map((end) =>
        `${folder}/${crypto.randomUUID()}.${end}`
      );
      await value(`Me = self(), spawn(fun() ->
        (fun Wait() -> filelib:is_file("${begun}") orelse (timer:sleep(5) =:= ok andalso Wait()) end)(),
        Me ! {outcome, catch begin ${code} end}, file:write_file("${done}", "") end)`);
      Deno.writeTextFileSync(begun, "");
      const cell = new Int32Array(new SharedArrayBuffer(4));
      for (let naps = 0; !existsSync(done); naps++) {
        assert.ok(naps < 3000, "the calls wait for the main isolate");
        Atomics.wait(cell, 0, 0, 10);
      }
      return await value("receive {outcome, Outcome} -> Outcome end");
    },
    async [Symbol.asyncDispose]() {
      await cluster[Symbol.asyncDispose]();
      await Deno.remove(folder, { recursive: true });
    },
  };
}

Deno.test("a pool answers while the main isolate is busy", async (t) => {
  await using it = await setUp();
  await it.expose("p", { groups: 2 });

  await t.step("more callers than it has workers, with atoms that are new", async () => {
    const callers = `All([fun() -> lists:all(fun(I) ->
      A = list_to_atom("a" ++ integer_to_list(C * 1000 + I rem 300)),
      Try(p, echo, [{A, I}]) =:= {A, I} end, lists:seq(1, 400)) end || C <- lists:seq(1, 8)])`;
    assert.equal(await it.whileBlocked(`lists:usort(${callers})`), "[true]");
  });

  await t.step("calls that wait long", async () => {
    const naps = "All([fun() -> Try(p, nap, [30]) end || _ <- lists:seq(1, 6)])";
    assert.equal(await it.whileBlocked(`lists:sum(${naps})`), "180");
  });

  await t.step("with a function's errors", async () => {
    const errors = await it.whileBlocked("[Try(p, explode, []), Try(p, absent, [])]");
    assert.match(errors, /RangeError.*undef/s);
    await it.counts("p", "idle", 2);
  });

  await t.step("with a timeout, after which the worker is replaced", async () => {
    await it.expose("hasty", { groups: 1, timeout: 1000 });
    const workers = async () => {
      await it.counts("hasty", "idle", 1);
      return String((await it.cluster.node.processInfo(it.cluster.node.whereis("hasty"))).monitors);
    };
    const before = await workers();
    assert.equal(await it.whileBlocked("Try(hasty, never, [])"), "{pool_error,timeout}");
    await eventually(async () => assert.notEqual(await workers(), before));
  });
});

for (const connections of PLACEMENTS) {
  Deno.test(`calls that go straight to a worker, with connections: ${connections}`, async (t) => {
    await using it = await setUp(connections);
    const { cluster: { node, beam, logs }, value, counts } = it;

    await it.expose("m", { groups: 1, size: 4 });
    await beam.eval("Call = fun(F, Args, Timeout) -> erpc:call(N, m, F, Args, Timeout) end");
    await checkCurrentCall(t, beam, () => logs.join());

    const pid = await it.expose("one", { groups: 1, maxQueued: 300 });

    await t.step("one caller's calls, casts and large calls run in order", async () => {
      const ran = await value(`Ask = fun
          (I) when I rem 50 =:= 0 -> erpc:cast(N, one, note, [I]), [];
          (I) when I rem 70 =:= 0 -> [erpc:send_request(N, one, note, [I, <<0:2000000>>])];
          (I) -> [erpc:send_request(N, one, note, [I])] end,
        [begin
          [erpc:receive_response(R) || R <- lists:flatmap(Ask, lists:seq(1, 201))],
          Try(one, takeNotes, []) =:= lists:seq(1, 201)
        end || _ <- [1, 2, 3]]`);
      assert.equal(ran, "[true,true,true]");
    });

    await t.step("the queue outlives a group, whose call fails with worker_exit", async () => {
      const path = `${it.folder}/close`;
      await beam.eval(`Doomed = erpc:send_request(N, one, closeOn, [<<"${path}">>]),
        Queued = [erpc:send_request(N, one, note, [I]) || I <- [1, 2, 3]]`);
      await counts("one", "queued", 3);
      await counts("one", "busy", 1);
      await Deno.writeTextFile(path, "");
      assert.match(
        await value("catch erpc:receive_response(Doomed)"),
        /\{exception,\{pool_error,\{worker_exit,(?!noproc)/,
      );
      await value("[erpc:receive_response(R) || R <- Queued]");
      assert.equal(await value("Try(one, takeNotes, [])"), "[1,2,3]");
    });

    await t.step("a killed worker fails its call", async () => {
      await beam.eval(`Killed = erpc:send_request(N, one, touch, [<<"${it.folder}/begun">>])`);
      await eventually(() => assert.ok(existsSync(`${it.folder}/begun`)));
      const [worker] = (await node.processInfo(pid)).links;
      node.spawn((self) => self.exit(worker, atom("kill")));
      assert.match(await value("catch erpc:receive_response(Killed)"), /\{worker_exit,killed\}/);
      assert.equal(await value("Try(one, echo, [1])"), "1");
    });

    await t.step("the limits of the queue hold", async () => {
      await it.expose("few", { groups: 1, maxQueued: 2, queueTimeout: 1000 });
      await value("erpc:send_request(N, few, never, [])");
      await counts("few", "busy", 1);
      assert.equal(
        await value("lists:sort(All([fun() -> Try(few, echo, [1]) end || _ <- [1, 2, 3]]))"),
        "[{pool_error,overload},{pool_error,timeout},{pool_error,timeout}]",
      );
    });

    await t.step("a surplus worker finishes its call", async () => {
      await beam.eval("Waits = [erpc:send_request(N, m, wait, [K]) || K <- [11, 12, 13]]");
      await counts("m", "busy", 3);
      await value("[Try(m, release, [K]) || K <- [11, 12]]");
      await resizePool(node, "m", 2);
      await value("Try(m, release, [13])");
      assert.equal(
        await value("[erpc:receive_response(R) || R <- Waits] =:= [11, 12, 13]"),
        "true",
      );
      await eventually(async () =>
        assert.equal((await node.processInfo(node.whereis("m"))).links.length, 2)
      );
      await counts("m", "idle", 2);
    });

    await t.step("a call whose connection is lost still has its timeout", async () => {
      await it.expose("lost", { groups: 1, timeout: 1500 });
      await value("erpc:send_request(N, lost, never, [])");
      await counts("lost", "busy", 1);
      await value("erlang:disconnect_node(N)");
      await counts("lost", "idle", 1);
    });

    await t.step("so does one whose process is killed", async () => {
      await eventually(async () => assert.equal(await value("Try(lost, echo, [1])"), "1"));
      await counts("lost", "idle", 1);
      const { links: [before] } = await node.processInfo(node.whereis("lost"));
      const down = run(node, (self) => (self.monitor(before), self.receive()));
      await value(
        `R = spawn_request(N, erpc, execute_call, [make_ref(), lost, never, []], [monitor]),
        receive {spawn_reply, R, ok, P} -> exit(P, kill) end`,
      );
      assert.match(formatTerm(await down), /killed/);
    });

    await t.step("calls raise noproc once the pool has exited", async () => {
      await eventually(async () => assert.equal(await value("Try(one, echo, [1])"), "1"));
      node.spawn((self) => self.exit(pid, atom("kill")));
      await eventually(() => assert.equal(node.whereis("one"), undefined));
      assert.match(await value("catch erpc:call(N, one, echo, [1])"), /noproc/);
    });
  });
}
