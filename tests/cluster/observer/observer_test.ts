// The calls that observer's tabs make, from a real BEAM with no GUI.

import assert from "node:assert/strict";
import {
  application,
  atom,
  genServer,
  startApplication,
  stopApplication,
  supervisor,
} from "../../../mod.ts";
import { exposeObserver } from "../../../src/cluster/observer/observer.ts";
import { startCluster } from "../../support/cluster.ts";
import { until } from "../../support/eventually.ts";
import { stuck } from "./group.ts";

const ITEMS = `[binary, catchlevel, current_function, error_handler, garbage_collection,
  group_leader, heap_size, initial_call, last_calls, links, memory, message_queue_len, monitored_by,
  monitors, priority, reductions, registered_name, sequential_trace_token, stack_size, status,
  suspending, total_heap_size, trace, trap_exit]`;

Deno.test("observer", async (t) => {
  await using cluster = await startCluster();
  const { node, beam, logs } = cluster;
  const group = await node.startGroup(new URL("./group.ts", import.meta.url));
  const branch = group.behaviour("branch");
  const children = [
    { id: "cart", name: "cart", start: stuck() },
    { id: "branch", name: "branch", type: "supervisor", start: branch },
  ];
  const start = () => supervisor({ strategy: "one_for_one", children });
  const about = { name: "shop", description: "A shop", version: "1.2", supervisorName: "top" };
  await startApplication(node, application({ ...about, start }));
  for (const n of [1, 2, 3]) node.send("outbox", n);
  node.expose("test", { whereis: (name) => node.whereis(name) });
  await beam.eval(`N = '${node.name}', Rpc = fun(M, F, A) -> rpc:call(N, M, F, A) end,
    [Top, Cart, Branch, FrameEncoder, Linker] =
      [Rpc(test, whereis, [Name]) || Name <- [top, cart, branch, outbox, linker]],
    Table = fun() ->
      Old = process_flag(trap_exit, true),
      Pid = spawn_link(N, observer_backend, procs_info, [self()]),
      Found = receive {procs_info, Pid, Sent} -> Sent end,
      receive {'EXIT', Pid, Why} -> normal = Why end,
      process_flag(trap_exit, Old),
      Found
    end`);
  // Bindings last between evaluations, and a fun keeps its own.
  const run = (code) => beam.eval(`(fun() -> ${code} end)()`);

  await t.step("is shown nothing until the node opts in", async () => {
    assert.match(await run("Rpc(observer_backend, sys_info, [])"), /^\{badrpc,\{'EXIT',\{undef/);
    exposeObserver(node);
    assert.throws(() => exposeObserver(node), /Cannot expose erlang/);
    assert.match(await run("Rpc(erlang, halt, [])"), /^\{badrpc,\{'EXIT',\{undef/);
  });

  await t.step("System", async () => {
    const before = await node.stats({ timeout: 30_000 });
    const [count, schedulers, uptime, input, used, size] = JSON.parse(
      await run(`Info = maps:from_list(Rpc(observer_backend, sys_info, [])),
        #{otp_release := "Beamlet on Deno ${Deno.version.deno}", processes := Used} = Info,
        [] = [Key || Key <- [process_limit, atom_count, ets, run_queue], is_map_key(Key, Info)],
        #{alloc_info := [{js_heap, [{instance, 0, [{mbcs, Sizes}]}]}]} = Info,
        [{blocks, [{js_heap, [{size, Used}]}]}, {carriers_size, Size, _, _}] = Sizes,
        [map_get(K, Info) || K <- [process_count, schedulers, uptime, io_input]] ++ [Used, Size]`),
    );
    const after = await node.stats({ timeout: 30_000 });
    assert.deepEqual([count, schedulers], [before.processes + 1, 2]);
    assert.ok(before.uptime <= uptime && uptime <= after.uptime);
    assert.ok(before.bytesIn < input && input <= after.bytesIn);
    assert.ok(used > 0 && used <= size);
  });

  await t.step("Load Charts", async () => {
    const code = `{Pid, Ref} = spawn_monitor(N, observer_backend, fetch_stats, [self(), 10]),
      Got = receive {stats, 1, [], {{input, I}, {output, O}}, [{total, T}, {processes, P}]} ->
        I > 0 andalso O > 0 andalso T > P end,
      Pid ! exit,
      receive {'DOWN', Ref, _, _, Why} -> {Got, Why} end`;
    assert.equal(await run(code), "{true,normal}");
  });

  await t.step("Processes", async () => {
    const exported = (name, arity) =>
      run(`Rpc(erlang, function_exported, [observer_backend, ${name}, ${arity}])`);
    assert.equal(await exported("procs_info", 1), "true");
    assert.equal(await exported("get_port_list", 0), "false");
    assert.equal(await run("length(Table())"), `${(await node.processes()).length}`);
    assert.equal(
      await run("setelement(2, lists:keyfind(FrameEncoder, 2, Table()), pid)"),
      "{etop_proc_info,pid,0,0,outbox,0,undefined,3}",
    );
    const dump = `Pid = spawn_link(N, observer_backend, etop_collect, [self()]),
      receive {Pid, {etop_info, Now, Count, _, _, 0, [], [{total, _} | _], Rows}} ->
        {Count =:= length(Rows), lists:keymember(cart, 5, Rows),
          abs(timer:now_diff(os:timestamp(), Now)) < 60000000} end`;
    assert.equal(await run(dump), "{true,true,true}");
  });

  // Debian has etop only in a package that needs GTK, so there this is left to tests/otp.sh.
  // That of OTP 27 traces even with tracing off. From 28 on, to have none is a failure.
  const hasEtop = await run('erlang:system_info(otp_release) >= "28"') === "true";
  const etop = async () => {
    const pid = await node.start(stuck(), { name: "backlog" });
    for (let n = 0; n < 9; n++) node.send(pid, n);
    await beam.eval(
      "Etop = spawn(etop, start, [[{node, N}, {tracing, off}, {sort, msg_q}, {interval, 600}]])",
    );
    await beam.waitForOutput(/-{20}\s+<[\d.]+> +backlog +'-' +0 +0 +9 undefined/);
    await beam.eval("exit(Etop, kill)");
  };
  await t.step({
    name: "etop of OTP 28 or later works without tracing",
    ignore: !hasEtop,
    fn: etop,
  });

  await t.step("node and is_process_alive answer as a BEAM's do", async () => {
    const answers = (on, living) =>
      run(`On = ${on}, Ask = fun(F, A) -> catch erpc:call(On, erlang, F, A) end,
        {Dead, Ref} = spawn_monitor(On, erlang, node, []), receive {'DOWN', Ref, _, _, _} -> ok end,
        Foreign = hd([P || P <- [self(), Top], node(P) =/= On]),
        [Ask(node, []) =:= On, Ask(node, [Foreign]) =:= node(Foreign) | [
          case Ask(is_process_alive, [P]) of {'EXIT', {{_, Why, _}, _}} -> Why; Is -> Is end
          || P <- [${living}, Dead, Foreign, top]]]`);
    assert.equal(await answers("node()", "self()"), "[true,true,true,false,badarg,badarg]");
    for (const pid of ["Cart", "Linker"]) {
      assert.equal(await answers("N", pid), "[true,true,true,false,badarg,badarg]");
    }
    assert.match(await run("Rpc(observer_backend, vsn, [])"), /^\{ok,"/);
  });

  await t.step("a process's details", async () => {
    const info = (pid, item) => run(`Rpc(erlang, process_info, [${pid}, ${item}])`);
    assert.equal(await run("Rpc(erlang, system_info, [wordsize])"), "8");
    assert.equal(await info("FrameEncoder", "registered_name"), "{registered_name,outbox}");
    assert.equal(await info("FrameEncoder", "dictionary"), "{dictionary,[]}");
    assert.equal(await info("FrameEncoder", "current_stacktrace"), "{current_stacktrace,[]}");
    const all = `Info = Rpc(erlang, process_info, [FrameEncoder, ${ITEMS}]),
      {value, {links, Links}, Rest} = lists:keytake(links, 1, Info),
      {lists:sort(Links) =:= lists:sort([Branch, Linker]), lists:keydelete(monitored_by, 1, Rest)}`;
    assert.equal(
      await run(all),
      "{true,[{binary,[]},{garbage_collection,[]},{initial_call,{beamlet_process,run,1}}," +
        "{message_queue_len,3},{monitors,[]},{registered_name,outbox},{trap_exit,false}]}",
    );
    const state = (pid) =>
      run(`{M, _, _} = Rpc(proc_lib, translate_initial_call, [${pid}]),
        {status, _, {module, _}, [_, _, _, _, [_, {data, First}, {data, Second}]]} =
          Rpc(sys, get_status, [${pid}, 200]),
        {Rpc(M, module_info, [attributes]), tl(First) ++ Second}`);
    assert.equal(await state("FrameEncoder"), '{[],[{"Messages received",3},{"Details",42}]}');
    assert.match(await state("Branch"), /^\{\[\{behaviour,\[supervisor\]\}\].*one_for_one/);
    assert.equal(await state("Linker"), '{[],[{"Messages received",0},{"State",7}]}');
    const waiting = await node.start(
      genServer({
        init: () => ({ secret: "hidden", size: 3 }),
        formatState: ({ size }) => size,
        handleCast: (_, { self }) => self.receive(() => false),
      }),
      { name: "waiting" },
    );
    node.cast(waiting, 1);
    const shown = await state("Rpc(test, whereis, [waiting])");
    assert.equal(shown, '{[],[{"Messages received",1},{"State",3}]}');
    // Looking has neither added a message nor taken one.
    assert.equal(await info("FrameEncoder", "messages"), "{messages,[1,2,3]}");
    assert.equal(await info("FrameEncoder", "messages"), "{messages,[1,2,3]}");
    for (let n = 0; n < 1001; n++) node.send("cart", n);
    const oldest = "Rpc(erlang, process_info, [Cart, messages]) =:= {messages, lists:seq(0, 999)}";
    assert.equal(await run(oldest), "true");
    for (const [pid, item] of [["self()", "links"], ["top", "links"], ["Top", "memory"]]) {
      assert.match(await info(pid, item), /^\{badrpc,\{'EXIT',\{badarg/);
    }
  });

  await t.step("a busy group is left out of the table, and the node stays up", async () => {
    await using other = await node.startGroup(new URL("./group.ts", import.meta.url));
    const path = await Deno.makeTempFile();
    node.send(await node.start(other.behaviour("blocker", path), { name: "hog" }), atom("block"));
    // A group that is merely slow counts as busy too.
    await until(() => Deno.readTextFileSync(path) === "blocked");
    while ((await node.stats({ timeout: 50 })).busyGroups === 0);
    const found = await run("Rows = Table(), [lists:keymember(K, 5, Rows) || K <- [hog, outbox]]");
    await Deno.writeTextFile(path, "go");
    await other.close();
    await Deno.remove(path);
    assert.equal(found, "[false,true]");
  });

  await t.step("Applications", async () => {
    await beam.eval(`{ok, Server} = Rpc(appmon_info, start_link2, [self(), self(), []]),
      Next = fun(Task, Key) -> receive {delivery, Server, Task, Key, Data} -> Data end end,
      gen_server:cast(Server, {self(), app_ctrl, N, true, []}),
      [{Master, shop, {shop, "A shop", "1.2"}}] = Next(app_ctrl, N),
      gen_server:cast(Server, {self(), app, shop, true, []}),
      {Root, Labels, [{Root, "top"} | Branches], Others} = Next(app, shop),
      [{Master, Root}, {Top, "top"} | _] = Labels`);
    assert.equal(
      await run("{length(Labels), lists:sort(Branches), Others}"),
      '{7,[{"branch","linker"},{"branch","outbox"},{"linker","helper"},{"top","branch"},' +
        '{"top","cart"}],[{"outbox","linker"}]}',
    );
    assert.equal(await run("Rpc(erlang, process_info, [Master, registered_name])"), "[]");
    await stopApplication(node, "shop");
    assert.equal(await run("{Next(app_ctrl, N), Next(app, shop)}"), "{[],{[],[],[],[]}}");
    assert.equal(await run("Rpc(erlang, process_info, [FrameEncoder, links])"), "undefined");
    const endings = [
      "exit(Pid, normal)",
      "gen_server:cast(Pid, {Client, app_ctrl, N, false, []})",
      "exit(Client, kill)",
    ];
    for (const ending of endings) {
      const code = `Client = spawn(timer, sleep, [infinity]),
        {ok, Pid} = Rpc(appmon_info, start_link2, [Client, Client, []]),
        Ref = monitor(process, Pid),
        {trap_exit, true} = Rpc(erlang, process_info, [Pid, trap_exit]),
        ${ending},
        receive {'DOWN', Ref, _, _, Why} -> Why end`;
      assert.equal(await run(code), "normal", ending);
    }
    assert.deepEqual(logs, []);
  });
});
