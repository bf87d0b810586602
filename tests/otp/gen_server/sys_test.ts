import assert from "node:assert/strict";
import {
  atom,
  CallError,
  decode,
  encode,
  formatTerm,
  genServer,
  multiCall,
  noReply,
  parseTerm,
  stopServer,
  toJS,
  tuple,
} from "../../../mod.ts";
import { run, startCluster } from "../../support/cluster.ts";
import { until } from "../../support/eventually.ts";
import { SCENARIO, SERVER, server } from "../scripted.ts";

// Each is what init asks for, and what a client then does to the server P.
const SCENARIOS = {
  "a timeout from init": ["1", "scenario:await(info), gen_server:stop(P)"],
  "a timeout outlives a system message": [
    "none",
    "sys:suspend(P), gen_server:cast(P, 20), sys:resume(P), sys:get_status(P), scenario:await(info), gen_server:stop(P)",
  ],
  "a message cancels the timeout": [
    "none",
    "sys:suspend(P), gen_server:cast(P, 0), P ! hi, sys:resume(P), gen_server:call(P, none), timer:sleep(10), gen_server:stop(P)",
  ],
  "continue comes after the reply and before messages": [
    "{continue, {continue, none}}",
    `sys:suspend(P), P ! {'$gen_call', {self(), tag}, {continue, 60000}}, P ! hi,
     gen_server:cast(P, {continue, {stop, normal}}), P ! late, sys:resume(P)`,
  ],
  "get_state, suspend and resume": [
    "none",
    `gen_server:call(P, none), ok = sys:suspend(P), gen_server:cast(P, none), A = sys:get_state(P),
     ok = sys:resume(P), B = sys:get_state(P, infinity), gen_server:stop(P, shutdown, 9000), {A, B}`,
  ],
  "get_status": [
    "none",
    `sys:suspend(P), {status, P, Mod, [_, Mode, _, Debug, [{header, H}, {data, Rows}, State]]} = sys:get_status(P),
     gen_server:stop(P), {Mod, Mode, Debug, lists:sublist(H, 26), lists:keydelete("Parent", 1, Rows), State}`,
  ],
  "unknown system messages": [
    "none",
    "{gen:call(P, system, what), gen:call(P, system, {debug, what}), sys:no_debug(P), gen_server:stop(P)}",
  ],
  "a call that stops it": ["none", "P ! {'$gen_call', {self(), tag}, {stop, {shutdown, 1}}}, ok"],
  "stop with a bad reason": ["none", "gen_server:stop(P, bad, 9000)"],
};

const failsWith = (reason) => (error) =>
  error instanceof CallError && formatTerm(error.reason) === reason;

Deno.test("genServer and sys", async (t) => {
  await using cluster = await startCluster();
  const { beam, node, logs } = cluster;
  const group = await node.startGroup(new URL("../scripted.ts", import.meta.url));
  const shell = decode(await beam.evalBytes("term_to_binary(self())"));
  await beam.load(SERVER);
  await beam.load(SCENARIO);
  const on = async (pid, code) => {
    await beam.bind("Bytes", encode(pid));
    return await beam.eval(`(fun(P) -> ${code} end)(binary_to_term(Bytes))`);
  };

  for (const [title, [first, code]] of Object.entries(SCENARIOS)) {
    await t.step(`as OTP: ${title}`, async () => {
      const play = (pid) => `scenario:run(${pid}, fun(P) -> ${code} end)`;
      const real = `element(2, gen_server:start(scripted_server, {self(), ${first}}, []))`;
      const wanted = await beam.eval(play(real));
      const args = [shell, parseTerm(first)];
      for (const behaviour of [server(...args), group.behaviour("server", ...args)]) {
        assert.equal(await on(await node.start(behaviour), play("P")), wanted);
      }
    });
  }

  await t.step("only the bad reason was reported, once from each isolate", async () => {
    // A group's log and its exit signals take different ways.
    await until(() => logs.length >= 2);
    await node.processes();
    assert.equal(logs.length, 2);
    for (const log of logs.splice(0)) {
      assert.match(log, /genServer <.*> stopped: bad\n.*\nState: 0$/);
    }
  });

  await t.step("a report has the name, the reason, the last message and the state", async () => {
    await node.start(
      genServer({
        init: () => ({ secret: "hidden", size: 3 }),
        formatState: ({ size }) => size,
        handleCall: () => Promise.reject(new RangeError("first")),
        terminate: () => Promise.reject(new Error("second")),
      }),
      { name: "frail" },
    );
    await assert.rejects(node.call("frail", atom("go")), /second/);
    assert.equal(logs.length, 1);
    assert.match(
      logs.pop(),
      /genServer frail \(<.*crashed: RangeError: first.*terminate failed: Error: second.*\nLast message \(a call from <.*>\): go\nState: 3$/s,
    );
  });

  await t.step("any state can be shown, and none can be replaced", async () => {
    const cyclic = { name: "loop" };
    cyclic.self = cyclic;
    const cases = [
      [{ init: () => ({ set: new Set([1]), f() {} }) }, /set: Set\(1\) \{ 1 \}, f: \[Function/],
      [{ init: () => cyclic }, /Circular/],
      [{ init: () => "secret", formatState: (s) => s.no.no }, /^<<"Cannot show the state: Type/],
      [{ init: () => tuple(atom("ok"), 1) }, /^\{ok,1\}$/],
      [{}, /^undefined$/],
    ];
    for (const [callbacks, wanted] of cases) {
      const pid = await node.start(genServer(callbacks));
      assert.match(await on(pid, "catch sys:replace_state(P, fun(S) -> S end)"), /notsup/);
      assert.match(await on(pid, "sys:get_state(P)"), wanted);
    }
  });

  await t.step(
    "a suspended server obeys its parent, and its own stop",
    () =>
      run(node, async (self) => {
        self.trapExit();
        for (const how of ["parent", "stop"]) {
          let context;
          const init = (given) => (context = given).self.trapExit();
          const pid = await self.start(genServer({ init }), { link: true });
          assert.equal(context.parent, self.pid);
          await on(pid, "sys:suspend(P)");
          assert.throws(() => context.timeout(1), /no callback is running/);
          if (how === "parent") self.exit(pid, atom("shutdown"));
          else context.stop(atom("shutdown"));
          assert.deepEqual(await self.receive(), tuple(atom("EXIT"), pid, atom("shutdown")));
        }
      }),
  );

  await t.step("an endless continue lets timers run, and ends with its process", async () => {
    let steps = 0;
    const pid = await node.start(genServer({
      init: ({ continueWith }) => continueWith(),
      handleContinue: (_, { continueWith }) => (steps++, continueWith()),
    }));
    await new Promise((resolve) => setTimeout(resolve, 1));
    await run(node, (self) => self.exit(pid, atom("kill")));
    const before = steps;
    await on(pid, "ok");
    assert.ok(before > 0);
    assert.equal(steps, before);
    await assert.rejects(node.start(genServer({ init: (c) => c.continueWith() })), /handleCont/);
  });

  await t.step("multiCall and multi_call sort replies from bad nodes", async () => {
    const [slow, bare] = [await cluster.startNode(), await cluster.startNode()];
    await beam.eval(
      "gen_server:start({local, many}, scripted_server, {spawn(timer, sleep, [0]), none}, [])",
    );
    await node.start(genServer({ handleCall: () => 7 }), { name: "many" });
    await slow.start(genServer({ handleCall: () => noReply }), { name: "many" });
    const bad = [bare.name, "no@127.0.0.1"];
    assert.deepEqual(await multiCall(node, [beam.name, ...bad, node.name], "many", atom("none")), {
      replies: [{ node: beam.name, reply: 0 }, { node: node.name, reply: 7 }],
      badNodes: bad,
    });
    assert.deepEqual(await multiCall(node, [slow.name], "many", 1, { timeout: 10 }), {
      replies: [],
      badNodes: [slow.name],
    });
    await assert.rejects(multiCall(node, [node.name], "many", NaN), /NaN/);
    assert.equal(
      await beam.eval(`gen_server:multi_call(['${node.name}', '${bare.name}'], many, 1, 9000)`),
      `{[{'${node.name}',7}],['${bare.name}']}`,
    );
  });

  await t.step("stopServer stops servers here and on a BEAM, or says why not", async () => {
    const remote = { name: "many", node: beam.name };
    await stopServer(node, remote, { reason: atom("shutdown") });
    assert.equal(await beam.eval("whereis(many)"), "undefined");
    await assert.rejects(stopServer(node, remote), failsWith("noproc"));
    const nowhere = { name: "many", node: "no@127.0.0.1" };
    await assert.rejects(stopServer(node, nowhere), failsWith("{nodedown,'no@127.0.0.1'}"));
    await run(node, async (self) => {
      await stopServer(self, "many");
      assert.equal(self.whereis("many"), undefined);
      assert.equal(await self.receive({ timeout: 0 }), undefined);
      self.register("me");
      await assert.rejects(stopServer(self, "me"), failsWith("calling_self"));
    });
    const deaf = node.spawn((self) => self.receive(() => false));
    await assert.rejects(stopServer(node, deaf, { timeout: 5 }), failsWith("timeout"));
    const frail = await node.start(genServer({ terminate: (_, c) => c.self.exit("other") }));
    await assert.rejects(stopServer(node, frail), (error) => toJS(error.reason) === "other");
    await assert.rejects(stopServer(node, deaf, { why: 1 }), /"why"/);
    const unfinished = assert.rejects(stopServer(node, deaf), /shutdown/);
    await node.close();
    await unfinished;
  });
});
