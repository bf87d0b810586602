import assert from "node:assert/strict";
import { startElixir } from "../../support/beam.ts";
import { PLACEMENTS, startCluster } from "../../support/cluster.ts";
import { until } from "../../support/eventually.ts";
import * as functions from "./exposed_functions.ts";

const MODULE = new URL("./exposed_functions.ts", import.meta.url);
const RANGE_ERROR = `{js_error, <<"RangeError">>, <<"too far ☃"/utf8>>}`;

for (const connections of PLACEMENTS) {
  Deno.test(`a BEAM calls exposed functions (${connections})`, async (t) => {
    await using cluster = await startCluster({ connections });
    const { beam, node, logs } = cluster;
    const second = await cluster.startNode();
    const group = await node.startGroup(MODULE);
    node.expose("main", functions);
    second.expose("main", functions);
    await group.expose("group", Object.keys(functions));
    node.expose("plain_main", functions, { plain: true });
    await group.expose("plain_group", ["shout"], { plain: true });
    await beam.eval(`N = '${node.name}', N2 = '${second.name}'`);
    await beam.eval("Try = fun(F) -> try F() catch Class:Why -> {Class, Why} end end");
    // The fun keeps the pattern's variables out of the shell's bindings.
    const gives = (code: string, pattern: string) =>
      beam.eval(`(fun() -> ${pattern} = begin ${code} end end)()`);

    for (const m of ["main", "group"]) {
      await t.step(`${m}: sync and async functions return`, async () => {
        for (const call of ["rpc:call", "erpc:call", "rpc:block_call"]) {
          await gives(`${call}(N, ${m}, add, [1, 2])`, "3");
          await gives(`${call}(N, ${m}, addLater, [1, 2])`, "3");
          await gives(`${call}(N, ${m}, nothing, [])`, "undefined");
          await gives(`${call}(N, ${m}, inWorker, [])`, String(m === "group"));
          await gives(`${call}(N, plain_${m}, shout, [<<"é"/utf8>>])`, `<<"É"/utf8>>`);
        }
        await gives(`erpc:receive_response(erpc:send_request(N, ${m}, add, [1, 2]))`, "3");
        await gives(`rpc:yield(rpc:async_call(N, ${m}, add, [1, 2]))`, "3");
      });

      await t.step(`${m}: throws, errors and exits are told apart`, async () => {
        const erpc = (fun: string, args = "") =>
          `Try(fun() -> erpc:call(N, ${m}, ${fun}, [${args}]) end)`;
        await gives(erpc("raise", "throw"), "{throw, ball}");
        await gives(erpc("raise", "exit"), "{exit, {exception, gone}}");
        await gives(erpc("raise", "error"), "{error, {exception, {bad, 1}, [_ | _]}}");
        await gives(erpc("raise", "0"), `{error, {_, {js_error, _, <<"just text">>}, []}}`);
        await gives(erpc("explode"), `{error, {exception, ${RANGE_ERROR}, [_ | _]}}`);
        await gives(erpc("explodeLater"), `{error, {exception, ${RANGE_ERROR}, [_ | _]}}`);
        await gives(erpc("unencodable"), `{error, {_, {js_error, <<"EncodeError">>, _}, _}}`);
        for (const call of ["rpc:call", "rpc:block_call"]) {
          await gives(`${call}(N, ${m}, raise, [throw])`, "ball");
          await gives(`${call}(N, ${m}, raise, [exit])`, "{badrpc, {'EXIT', gone}}");
          await gives(`${call}(N, ${m}, explode, [])`, `{badrpc, {'EXIT', {${RANGE_ERROR}, _}}}`);
        }
      });

      await t.step(`${m}: what is missing or inherited is undef`, async () => {
        for (const fun of ["missing", "toString", "constructor", "'__proto__'"]) {
          const undef = `undef, [{${m}, ${fun}, [1], []}]`;
          await gives(`rpc:call(N, ${m}, ${fun}, [1])`, `{badrpc, {'EXIT', {${undef}}}}`);
          await gives(`rpc:block_call(N, ${m}, ${fun}, [1])`, `{badrpc, {'EXIT', {${undef}}}}`);
          await gives(`Try(fun() -> erpc:call(N, ${m}, ${fun}, [1]) end)`, `{_, {_, ${undef}}}`);
          await gives(`rpc:cast(N, ${m}, ${fun}, [1])`, "true");
        }
      });

      await t.step(`${m}: casts run, and a call that waits holds up no other`, async () => {
        for (const [key, cast] of ["rpc:cast(N", "erpc:cast(N", "erpc:multicast([N]"].entries()) {
          await gives(
            `Id = erpc:send_request(N, ${m}, take, [${key}]),
             ${cast}, ${m}, put, [${key}, done]), erpc:receive_response(Id)`,
            "done",
          );
        }
      });

      await t.step(`${m}: a result that comes after its timeout reaches nobody`, async () => {
        await gives(`rpc:call(N, ${m}, take, [late], 10)`, "{badrpc, timeout}");
        await gives(`rpc:call(N, ${m}, put, [late, 1]), rpc:call(N, ${m}, addLater, [1, 1])`, "2");
        await gives("process_info(self(), messages)", "{messages, []}");
      });

      await t.step(`${m}: a function can be spawned and monitored`, async () => {
        await gives(
          `{_, R} = spawn_monitor(N, ${m}, explode, []), receive {'DOWN', R, _, _, W} -> W end`,
          `{${RANGE_ERROR}, [_ | _]}`,
        );
      });
    }

    await t.step("multicalls reach several nodes", async () => {
      await gives("rpc:multicall([N, N2], main, add, [1, 2])", "{[3, 3], []}");
      await gives("erpc:multicall([N, N2], group, add, [1, 2])", "[{ok, 3}, {error, _}]");
    });

    await t.step("a result over the limit fails its call, not the connection", async () => {
      const small = await cluster.startNode({ limits: { messageSize: 4096 } });
      small.expose("m", { bytes: (size) => new Uint8Array(size) });
      await gives(
        `rpc:call('${small.name}', m, bytes, [9000])`,
        "{badrpc, {'EXIT', system_limit}}",
      );
    });

    await t.step("nothing else can be called", async () => {
      await gives("rpc:call(N, erlang, halt, [])", "{badrpc, {'EXIT', {undef, _}}}");
      await gives("Try(fun() -> erpc:call(N, fun() -> 1 end) end)", "{error, {_, undef, _}}");
    });

    await t.step("a failed cast is logged, since nobody else hears of it", () => {
      assert.match(logs.join("\n"), /main:missing is not exposed/);
    });

    await t.step("a refusal is one line, whatever its arguments", async () => {
      const load = "code, load_binary, [lists, File, Code]";
      const loading = /code:load_binary is not exposed, and a Beamlet node runs no Erlang code$/;
      for (
        const [request, wanted] of [
          [`rpc:call(N, ${load})`, loading],
          [`rpc:eval_everywhere([N], ${load})`, loading],
          [`erpc:cast(N, ${load})`, loading],
          ["spawn(N, main, missing, [Code, lists:seq(1, 500)])", /main:missing is not exposed$/],
          ["spawn(N, erpc, execute_cast, [1, Code, Code])", /two atoms and a list$/],
        ] as const
      ) {
        const before = logs.length;
        await beam.eval(
          `(fun() -> {_, Code, File} = code:get_object_code(lists), ${request}, ok end)()`,
        );
        const found = () => logs.slice(before).filter((line) => wanted.test(line));
        await until(() => found().length > 0);
        assert.match(found().join("\n"), /^.{1,200}$/);
      }
    });

    await t.step("bad arguments of expose are refused", async () => {
      assert.throws(() => node.expose("main", functions), /already has a module/);
      assert.throws(() => node.expose("group", functions), /already has a module/);
      assert.throws(() => node.expose("m", new Date()), /no functions of its own/);
      assert.throws(() => node.expose("m", functions, { plane: true }), /"plane"/);
      assert.throws(() => node.expose("m", functions, { plain: "no" }), /must be a boolean/);
      await assert.rejects(group.expose("m", ["missing"]), /exports no function "missing"/);
    });
  });
}

Deno.test("Elixir calls a function, and prints its exception's stack trace", async () => {
  await using cluster = await startCluster({ beam: false });
  await using elixir = await startElixir({ epmdPort: cluster.epmd.port });
  cluster.node.expose("Elixir.Text", functions, { plain: true });
  await elixir.eval(`js = :"${cluster.node.name}"`);
  assert.equal(await elixir.eval(`:erpc.call(js, Text, :shout, ["hé"])`), '"HÉ"');
  const printed = await elixir.evalBytes(`
    {:badrpc, {:EXIT, {reason, stack}}} = :rpc.call(js, Text, :explodeLater, [])
    Exception.format(:error, reason, stack)`);
  const [banner, first, second] = new TextDecoder().decode(printed).split("\n");
  assert.match(banner, /\{:js_error, "RangeError", "too far ☃"\}/);
  assert.match(first, /exposed_functions\.ts:\d+: :js\.call\("explode"\)$/);
  assert.match(second, /exposed_functions\.ts:\d+: :js\.call\(".*explodeLater"\)$/);
});
