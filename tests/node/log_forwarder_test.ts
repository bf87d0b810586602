import assert from "node:assert/strict";
import { atom, startNode } from "../../mod.ts";
import { exec } from "../cli/helpers.ts";
import { startElixir } from "../support/beam.ts";
import { ManualClock } from "../support/clock.ts";
import { COOKIE, startCluster } from "../support/cluster.ts";
import { until } from "../support/eventually.ts";

// A handler that keeps each event, and waits while there is a process called `gate`.
const SINK = `-module(sink).
-export([setup/0, log/2, texts/0, find/1]).
setup() ->
  ets:new(sink, [named_table, public, ordered_set]),
  logger:set_primary_config(level, debug),
  logger:set_handler_config(default, level, none),
  #{filters := Filters} = element(2, logger:get_handler_config(default)),
  logger:add_handler(sink, sink, #{filters => Filters, filter_default => stop}).
log(#{msg := {string, Text}, meta := #{kind := _}} = Event, _) ->
  Ref = monitor(process, gate), receive {'DOWN', Ref, _, _, _} -> ok end,
  ets:insert(sink, {erlang:unique_integer([monotonic]), Text, Event});
log(_, _) -> ok.
texts() -> [Text || {_, Text, _} <- ets:tab2list(sink)].
find(Part) -> hd([E || {_, Text, E} <- ets:tab2list(sink), binary:match(Text, Part) =/= nomatch]).
`;

const numbered = (word, length) => Array.from({ length }, (_, i) => `${word} ${i}`);

Deno.test("logTo", async (t) => {
  await using cluster = await startCluster();
  const { beam, epmd, node: reader } = cluster;
  await beam.load(SINK);
  await beam.eval("ok = sink:setup()");
  const texts = async (part = "") =>
    (await reader.rpc(beam.name, "sink", "texts"))
      .map((text) => new TextDecoder().decode(text).replace(/^\[.*?\] /, ""))
      .filter((text) => text.includes(part));
  const arrived = (part) => until(async () => (await texts(part)).length > 0, part);
  const local = [];
  const log = (text) => local.push(text);
  const logger = { error: log, warn: log, debug: log };
  const step = (name, more, body) =>
    t.step(name, async () => {
      await beam.eval("ets:delete_all_objects(sink)");
      local.length = 0;
      await using node = await cluster.startNode({ logTo: beam.name, logger, ...more });
      // No pause ends and no answer is late, unless the step says so.
      using clock = new ManualClock();
      await body(node, clock);
    });

  await step("gives the BEAM's logger levels, text and metadata", {}, async (node) => {
    const error = new TypeError("declined");
    node.spawn(() => Promise.reject(error), { name: "never_an_atom_1" });
    await arrived("crashed");
    const own = { never_an_atom_2: atom("never_an_atom_3"), kind: "never_an_atom_4", n: 1n };
    node.logger.warn("~p ~ts ☃ \ud800", own);
    node.logger.debug("last");
    await arrived("last");
    await beam.bind("Name", new TextEncoder().encode(node.name));
    await beam.eval(`N = binary_to_atom(Name),
      #{level := error, meta := #{kind := crash, node := N, pid := P, name := <<"never_an_atom_1">>,
        error := <<"TypeError: declined">>, time := T,
        crash_reason := {{js_error, <<"TypeError">>, <<"declined">>}, [{js, call, _, _} | _]}}} =
        sink:find(<<"crashed">>),
      N = node(P), true = T =< logger:timestamp(), true = T > logger:timestamp() - 3600000000,
      #{level := debug} = sink:find(<<"last">>),
      #{level := warning, meta := #{fields := Fields}} = Warning = sink:find(<<"~p">>)`);
    const formatted =
      "unicode:characters_to_list(logger_formatter:format(Warning, #{template => [msg]}))";
    assert.equal(
      await beam.eval(`${formatted} =:= "[${node.name}] ~p ~ts " ++ [9731, 32, 65533]`),
      "true",
    );
    assert.deepEqual(JSON.parse(JSON.parse(await beam.eval("binary_to_list(Fields)"))), {
      never_an_atom_2: "never_an_atom_3",
      kind: "never_an_atom_4",
      n: "1",
    });
    const atoms =
      `[A || I <- "1234", A <- [catch list_to_existing_atom("never_an_atom_" ++ [I])], is_atom(A)]`;
    assert.equal(await beam.eval(atoms), "[]");
    assert.deepEqual(local, []);
  });

  await step(
    "sends a flood in order and at a pace, and writes its excess here",
    {},
    async (node, clock) => {
      const lines = numbered("flood", 2100);
      lines.forEach((line) => node.logger.warn(line));
      assert.match(local.shift(), /^Cannot send the log to .* more than 2000 lines/);
      assert.deepEqual(local, lines.slice(2000));
      for (let sent = 200; sent < 2000; sent += 200) {
        await until(() => clock.dueIn(1000) > 0);
        assert.equal((await texts()).length, sent);
        clock.advance(1000);
      }
      await arrived("own log: 100");
      assert.deepEqual(await texts("flood"), lines.slice(0, 2000));
    },
  );

  await step(
    "sends nothing more to a BEAM that is stuck, until it answers",
    {},
    async (node, clock) => {
      await beam.eval("register(gate, spawn(fun() -> receive open -> ok end end))");
      await node.connect(beam.name);
      node.logger.error("held");
      await until(async () =>
        await beam.eval("process_info(whereis(gate), monitored_by)") !== "{monitored_by,[]}"
      );
      clock.advance(5000);
      await until(() => local.includes("held"));
      clock.advance(2000);
      node.logger.error("meanwhile");
      assert.match(local.shift(), /it has not answered in 5000 ms$/);
      assert.deepEqual(local, ["held", "meanwhile"]);
      await beam.eval("gate ! open");
      await arrived("own log: 2");
      // The BEAM has logged the count before the node has its answer.
      await until(async () => (node.logger.error("again"), (await texts("again")).length > 0));
      assert.deepEqual(await texts("meanwhile"), []);
    },
  );

  let isAway = true;
  let dials = 0;
  const resolve = () => void (dials++, assert.ok(!isAway, "it is away"));
  await step(
    "writes here while the BEAM is away, and says so once",
    { resolve },
    async (node, clock) => {
      for (const line of numbered("away", 3)) {
        node.logger.error(line);
        await until(() => local.includes(line));
        node.logger.error("in the pause");
        clock.advance(1000);
      }
      assert.match(local.shift(), /^Cannot send the log to .*, so it is written here: /);
      assert.deepEqual(local, numbered("away", 3).flatMap((line) => [line, "in the pause"]));
      assert.equal(dials, 3);
      isAway = false;
      node.logger.error("back");
      await arrived("own log: 6");
      assert.equal((await texts())[0], "back");
    },
  );

  await step(
    "keeps the trace here, and sends the last lines as it closes",
    { trace: "signals" },
    async (node) => {
      await node.start((self) => self.logger.error("first"));
      await arrived("first");
      node.logger.error("last");
      await node.close();
      node.logger.error("after");
      assert.deepEqual(await texts(), ["first", "last"]);
      assert.ok(local.some((line) => line.includes(" to rex")));
      assert.equal(local.at(-1), "after");
    },
  );

  await t.step("a program that ends at once writes what waits", async () => {
    const options = {
      name: "brief@127.0.0.1",
      cookie: COOKIE,
      epmd: { port: epmd.port },
      listen: false,
      connections: "inline",
      logTo: beam.name,
    };
    await Promise.all(["Deno.exit(1)", "throw 1"].map(async (end) => {
      const code = `import { startNode } from "${new URL("../../mod.ts", import.meta.url)}";
        const node = await startNode(${JSON.stringify(options)});
        setTimeout(() => { node.logger.error("last" + " words"); ${end}; });`;
      assert.match((await exec(Deno.execPath(), ["eval", code])).stderr, /^last words$/m);
    }));
  });

  await t.step("Elixir's Logger shows the metadata", async () => {
    await using elixir = await startElixir({ epmdPort: epmd.port });
    await using node = await cluster.startNode({ logTo: elixir.name, logger });
    await elixir.eval(
      `{:ok, _} = Application.ensure_all_started(:logger); ExUnit.start(autorun: false)
      me = self()
      capture = spawn(fn ->
        options = [format: "$level $metadata$message;", metadata: [:kind, :name, :error, :fields, :node, :pid]]
        send(me, ExUnit.CaptureLog.capture_log(options, fn -> send(me, :ready); receive do: (:stop -> :ok) end))
      end)
      receive do: (:ready -> :ok)`,
    );
    using _ = new ManualClock();
    await node.start(
      (self) => self.logger.warn("~p ☃", { error: new RangeError("no"), order: 7 }),
      { name: "cart" },
    );
    await node.close();
    const printed = JSON.parse(
      await elixir.eval("send(capture, :stop); receive do: (text -> text)"),
    );
    assert.equal(
      printed.replace(/<[\d.]+>/, "<P>"),
      `warning kind=user name=cart error=RangeError: no fields={"order":7} node=${node.name} pid=<P> [${node.name}] ~p ☃;`,
    );
  });

  await t.step("must name another node", async () => {
    const options = { name: "js@127.0.0.1", cookie: COOKIE, epmd: false };
    await assert.rejects(startNode({ ...options, logTo: 1 }), /logTo/);
    await assert.rejects(startNode({ ...options, logTo: "app" }), /"app"/);
    await assert.rejects(startNode({ ...options, logTo: options.name }), /another node/);
  });
});
