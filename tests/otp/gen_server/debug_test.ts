// The debugging of `sys`, on OTP's behaviours and on Beamlet's, with the same client.

import assert from "node:assert/strict";
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import {
  atom,
  contract,
  debugServer,
  decode,
  encode,
  formatTerm,
  genServer,
  pool,
  registerEvent,
  schema,
  stopServer,
  supervisor,
  tuple,
} from "../../../mod.ts";
import { pgScope } from "../../../src/cluster/mod.ts";
import { entities } from "../../../src/entity/mod.ts";
import { producer } from "../../../src/stage/mod.ts";
import { run, startCluster } from "../../support/cluster.ts";
import { temporaryFolder } from "../../support/run.ts";
import { MACHINE, machine, SERVER, server } from "../scripted.ts";

// `watch` gives what a client's fun returns, and what P prints meanwhile. `plain` takes out what
// differs between two processes that do the same.
const PROBE = `-module(probe).
-export([watch/2, plain/1, on/1, seen/1, sink/0]).
watch(P, Fun) ->
  Leader = spawn_link(fun() -> lead([]) end), group_leader(Leader, P),
  Result = Fun(P),
  catch sys:no_debug(P),
  Leader ! {done, self()},
  receive {Leader, Lines} -> {plain(Result), Lines} end.
lead(Lines) -> receive
  {io_request, From, As, Request} ->
    From ! {io_reply, As, ok},
    Text = case Request of {put_chars, _, M, F, A} -> apply(M, F, A); {put_chars, _, T} -> T end,
    lead([line(Text) | Lines]);
  {done, To} -> To ! {self(), lists:reverse(Lines)} end.
line(Text) ->
  Short = re:replace(Text, "<[^<> ]+\\\\.[0-9]+>", "pid", [global]),
  re:replace(Short, "\\\\s+", "", [global, {return, list}]).
plain([alias | _]) -> ref;
plain(T) when is_pid(T) -> pid;
plain(T) when is_reference(T) -> ref;
plain({{_, _, _}, {H, _, _}}) when is_integer(H) -> time;
plain({reductions, N}) when is_integer(N) -> reductions;
plain(T) when is_tuple(T) -> list_to_tuple(plain(tuple_to_list(T)));
plain([H | T]) -> [plain(H) | plain(T)];
plain(T) -> T.
on(P) -> {sys:statistics(P, true), sys:log(P, {true, 50}), sys:trace(P, true)}.
seen(P) -> {sys:statistics(P, get), sys:log(P, get)}.
sink() -> receive _ -> sink() end.
`;

const STATUS = `{status, _, _, [_, _, _, Debug, [_, {data, Rows} | _]]} = sys:get_status(P),
  {[case O of {log, _} -> {log, sys:get_log(Debug)}; _ -> O end || O <- Debug],
   [Row || {"Logged" ++ _, _} = Row <- Rows]}`;
const CALL = "gen_server:call(P, none)";

const SERVER_CASES = {
  "nothing is on at first": "{probe:seen(P), sys:log(P, print), sys:log_to_file(P, false)}",
  "each kind of event": `On = probe:on(P), ${CALL}, gen_server:cast(P, {continue, none}), P ! hi,
    sys:suspend(P), sys:resume(P), gen_server:call(P, {continue, none}), {On, probe:seen(P)}`,
  "the status": `probe:on(P), ${CALL}, ${STATUS}`,
  "a log keeps the latest ten": `sys:log(P, true), [${CALL} || _ <- lists:seq(1, 7)],
    sys:log(P, true), sys:log(P, print), ${STATUS}`,
  "or as many as asked": `sys:log(P, {true, 3}), ${CALL}, ${CALL}, sys:log(P, true), probe:seen(P)`,
  "turning on twice changes nothing": `probe:on(P), ${CALL}, probe:on(P), ${CALL}, probe:seen(P)`,
  "each turns off by itself":
    `probe:on(P), [begin A = sys:F(P, false), ${CALL}, {A, probe:seen(P)} end
    || F <- [trace, log, statistics]]`,
  "no_debug": `probe:on(P), ${CALL}, ok = sys:no_debug(P), ${CALL}, ${STATUS}`,
  "bad requests": `[gen:call(P, system, {debug, R}) || R <- [{log, {true, 0}}, {log, {true, 1.0}},
    {log, 1}, {trace, get}, {statistics, 1}, {remove, id}, {what, true}]]`,
  "a call that stops it": "probe:on(P), gen_server:call(P, {stop, normal})",
};

const cast = (actions) => `gen_statem:cast(P, {1, [{a, [${actions}]}]})`;
const MACHINE_CASES = {
  "calls, inserted and postponed events": `probe:on(P), ${cast("postpone")}, P ! {2, []},
    gen_statem:call(P, {3, [{a, [{insert, {4, []}}, {insert, {5, []}}, {next, b}]}]}), probe:seen(P)`,
  "timeouts": `probe:on(P), ${
    cast(`{timer, state_timeout, 600000, {2, []}}, {timer, {timeout, <<"x">>}, 600000, {3, []}}`)
  }, ${cast("{timer, state_timeout, update, {4, []}}, repeat")},
    ${cast("{timer, state_timeout, cancel, none}")}, probe:seen(P)`,
  "a timeout that fires": `probe:on(P), ${
    cast("{timer, state_timeout, 1, {2, [{a, [{stop, normal}]}]}}")
  },
    Ref = monitor(process, P), receive {'DOWN', Ref, _, _, _} -> ok end`,
  "the status": `probe:on(P), gen_statem:call(P, {1, []}), ${STATUS}`,
  "a call that stops it": "probe:on(P), gen_statem:call(P, {1, [{a, [{stop, normal}]}]})",
};

Deno.test("the debugging of sys", async (t) => {
  using folder = temporaryFolder();
  const debugFolder = `${folder.path}/debug`;
  mkdirSync(debugFolder);
  await using cluster = await startCluster({ node: { debugFolder } });
  const { beam, node, logs } = cluster;
  const group = await node.startGroup(new URL("../scripted.ts", import.meta.url));
  for (const source of [SERVER, MACHINE, PROBE]) await beam.load(source);
  const pidOf = async (code) => decode(await beam.evalBytes(`term_to_binary(${code})`));
  const real = (start) => pidOf(`element(2, ${start})`);
  const sink = await pidOf("Sink = spawn(probe, sink, [])");
  const realServer = () => real("gen_server:start(scripted_server, {Sink, none}, [])");
  const watch = async (pid, code) => {
    await beam.bind("Bytes", encode(pid));
    return await beam.eval(`probe:watch(binary_to_term(Bytes), fun(P) -> ${code} end)`);
  };

  for (const [title, code] of Object.entries(SERVER_CASES)) {
    await t.step(`as gen_server: ${title}`, async () => {
      const wanted = await watch(await realServer(), code);
      const args = [sink, atom("none")];
      for (const behaviour of [server(...args), group.behaviour("server", ...args)]) {
        assert.equal(await watch(await node.start(behaviour), code), wanted);
      }
    });
  }

  for (const [title, code] of Object.entries(MACHINE_CASES)) {
    await t.step(`as gen_statem: ${title}`, async () => {
      const wanted = await watch(await real("gen_statem:start(scripted_machine, Sink, [])"), code);
      assert.match(wanted, /\*DBG\*/);
      assert.equal(await watch(await node.start(machine(sink)), code), wanted);
    });
  }

  await t.step("as supervisor, but for the state", async () => {
    await beam.load("-module(top). -export([init/1]). init(_) -> {ok, {#{}, []}}.");
    const code = `sys:statistics(P, true), sys:log(P, true), supervisor:count_children(P),
      {Counts, {ok, [In, {out, Reply, From, _}]}} = probe:seen(P), {Counts, In, Reply, From}`;
    assert.equal(
      await watch(await node.start(supervisor({ children: [] })), code),
      await watch(await real("supervisor:start_link(top, [])"), code),
    );
  });

  await t.step("as gen_event", async () => {
    const publisher = Promise.withResolvers();
    node.spawn(async (self) => {
      publisher.resolve(await registerEvent(self, "news"));
      await self.receive();
    });
    node.expose("news", { publish: (await publisher.promise).publish });
    const code = (publish) => `probe:on(P), ${publish}, probe:seen(P)`;
    assert.equal(
      await watch(node.whereis("news"), code("erpc:call(node(P), news, publish, [hi])")),
      await watch(await real("gen_event:start({local, news})"), code("gen_event:notify(P, hi)")),
    );
  });

  await t.step("on every other behaviour", async () => {
    const echo = genServer({ handleCall: (request) => request });
    const Adder = contract({ add: { args: [schema.integer], result: schema.integer } });
    const cases = [
      [Adder.server({ add: (n) => n + 1 }), tuple(atom("add"), 1), "out,2,"],
      [producer({ handleDemand: () => [], handleCall: () => 5 }), 1, "out,5,"],
      [pool({ start: echo, size: 1 }), 1, "noreply,"],
      [entities({ name: "things", start: () => echo }), tuple(1, 2), "noreply,"],
    ];
    for (const [behaviour, request, second] of cases) {
      const pid = await node.start(behaviour);
      await debugServer(node, pid, { statistics: true, log: 100 });
      await node.call(pid, request);
      const { statistics, log } = await debugServer(node, pid);
      const events = log.map((event) => formatTerm(event));
      const at = events.findIndex((event) => event.startsWith("{in,{'$gen_call',"));
      assert.ok(events[at].endsWith(`,${formatTerm(request)}}}`), events[at]);
      assert.ok(events[at + 1].startsWith(`{${second}`), events[at + 1]);
      assert.ok(statistics.messagesIn > 0);
      assert.match(await watch(pid, "sys:log(P, print)"), /^\{ok,\[.*"\*DBG\*\w+gotcall/);
    }
  });

  await t.step("debugServer gives the same for a BEAM's server", async () => {
    const ours = await node.start(server(sink, atom("none")));
    for (const pid of [await realServer(), ours]) {
      const off = { statistics: undefined, log: [] };
      assert.deepEqual(await debugServer(node, pid), off);
      await debugServer(node, pid, { statistics: true, log: 2, trace: false });
      await node.call(pid, atom("none"));
      node.cast(pid, atom("none"));
      const { statistics, log } = await debugServer(node, pid);
      assert.deepEqual(statistics, { messagesIn: 2, messagesOut: 1 });
      assert.equal(formatTerm(log), "[{in,{'$gen_cast',none}},{noreply,2}]");
      assert.deepEqual(await debugServer(node, pid, false), off);
      await stopServer(node, pid);
      await assert.rejects(debugServer(node, pid), /Cannot debug .*: there is no such process/);
    }
    for (const bad of [{ log: 0 }, { log: 10_001 }, { trace: 1 }, { logToFile: true }, { a: 1 }]) {
      await assert.rejects(debugServer(node, ours, bad), TypeError);
    }
    const deaf = node.spawn((self) => self.receive(() => false));
    await assert.rejects(debugServer(node, deaf, {}, { timeout: 1 }), /no answer came within 1 ms/);
    await assert.rejects(debugServer("ours", { log: true }), /must be a node or a process/);
    await assert.rejects(run(node, (self) => debugServer(self, self.pid)), /it is the caller/);
  });

  await t.step("a log has copies, by formatState, and a crash report shows it", async () => {
    let formatted = 0;
    const pid = await node.start(genServer({
      init: () => ({ secret: "hidden", items: [] }),
      formatState: ({ items }) => (formatted++, items),
      handleCast: (list, { state }) => state.items.push(list.pop().valueOf()),
    }));
    await debugServer(node, pid, { statistics: true });
    node.cast(pid, [1]);
    await debugServer(node, pid, { log: 1 });
    assert.equal(formatted, 0);
    await debugServer(node, pid, { log: 4 });
    for (const list of [[2], [3], []]) node.cast(pid, list);
    await assert.rejects(debugServer(node, pid));
    assert.deepEqual(logs.pop().split("\nLog:\n  ")[1].split("\n  "), [
      "{noreply,[1,2]}",
      "{in,{'$gen_cast',[3]}}",
      "{noreply,[1,2,3]}",
      "{in,{'$gen_cast',[]}}",
    ]);
  });

  await t.step("a log leaves out the secret of the node's own calls", async () => {
    const scope = await pgScope(node);
    await debugServer(node, "pg", { log: true });
    await scope.join(atom("team"), node.whereis("news"));
    assert.match(await watch(node.whereis("pg"), "sys:log(P, get)"), /\{secret,\{join,team,/);
  });

  await t.step("log_to_file writes what OTP's does, from a group too", async () => {
    const written = async (pid, name) => {
      const code =
        `ok = sys:log_to_file(P, "${name}"), ${CALL}, ok = sys:log_to_file(P, false), ${CALL}`;
      await watch(pid, code);
      return readFileSync(`${debugFolder}/a.log`, "utf8").replace(/<\S+>/g, "pid");
    };
    const wanted = await written(await realServer(), `${debugFolder}/a.log`);
    assert.match(wanted, /^\*DBG\* pid got call none from pid\n.*new state 1\n$/);
    for (const name of ["a.log", `${debugFolder}/a.log`]) {
      writeFileSync(`${debugFolder}/a.log`, "old text\n".repeat(99));
      const pid = await node.start(group.behaviour("server", sink, atom("none")));
      assert.equal(await written(pid, name), wanted);
    }
  });

  await t.step("what is refused has one warning, and the server goes on", async () => {
    const pid = await node.start(server(sink, atom("none")));
    const outside = `${folder.path}/outside`;
    symlinkSync(outside, `${debugFolder}/link`);
    const toFile = (name) => [`sys:log_to_file(P, ${name})`, "open_file"];
    const bare = await cluster.startNode();
    const cases = [
      [pid, ...toFile('"../outside"'), /it is not a file in/],
      [pid, ...toFile(`"${outside}"`), /it is not a file in/],
      [pid, ...toFile('""'), /it is not a file in/],
      [pid, ...toFile("link"), /cannot log to link/],
      [pid, ...toFile("{1}"), /cannot log to \{1\}/],
      [await bare.start(server(sink, atom("none"))), ...toFile("b"), /without debugFolder/],
      [pid, "sys:install(P, {fun(S, _, _) -> S end, 0})", "notsup", /runs no Erlang code/],
    ];
    for (const [on, code, reason, warning] of cases) {
      assert.equal(await watch(on, `A = ${code}, ${CALL}, A`), `{{error,${reason}},[]}`);
      assert.match(logs.pop(), warning);
    }
    assert.ok(!existsSync(outside));
    assert.equal(await watch(pid, "sys:log(P, {true, 10001})"), "{{error,system_limit},[]}");
    await assert.rejects(debugServer(node, pid, { logToFile: outside }), /cannot be opened/);
    assert.equal(logs.splice(0).length, 1);
    await assert.rejects(cluster.startNode({ debugFolder: 1 }), /debugFolder must be the path/);
  });
});
