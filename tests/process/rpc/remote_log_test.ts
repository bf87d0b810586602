import assert from "node:assert/strict";
import { atom, charlist, startNode } from "../../../mod.ts";
import { startCNode } from "../../../src/cnode/mod.ts";
import { startElixir } from "../../support/beam.ts";
import { COOKIE, startCluster } from "../../support/cluster.ts";
import { until } from "../../support/eventually.ts";

const NOISY = `-module(noisy).
-export([setup/2, plain/0, proc/0, later/0]).
setup(Id, File) ->
  Filters = [{remote_gl, {fun logger_filters:remote_gl/2, stop}} || Id =:= filtered],
  logger:add_handler(Id, logger_std_h, #{config => #{file => binary_to_list(File)}, filters => Filters}).
plain() -> spawn(fun() -> error(plain_crash) end), ok.
proc() -> proc_lib:spawn(fun() -> exit(proc_crash) end), ok.
later() -> register(later, spawn(fun() -> receive go -> logger:warning("outlived") end end)).
`;

const count = (text, part) => text.split(part).length - 1;

Deno.test("what remote code logs is once in each of the BEAM's logs", async () => {
  await using cluster = await startCluster();
  const { beam, node, epmd, logs } = cluster;
  const folder = await Deno.makeTempDir();
  await using _ = { [Symbol.asyncDispose]: () => Deno.remove(folder, { recursive: true }) };
  await beam.load(NOISY);
  const handlers = ["filtered", "unfiltered"];
  for (const id of handlers) await beam.eval(`ok = noisy:setup(${id}, <<"${folder}/${id}">>)`);
  const read = async (id) => {
    await beam.eval(`logger_std_h:filesync(${id})`);
    return await Deno.readTextFile(`${folder}/${id}`);
  };
  const options = { cookie: COOKIE, epmd: { port: epmd.port } };

  await node.rpc(beam.name, "logger", "error", [charlist("by rpc")]);
  await node.rpc(beam.name, "logger", "warning", [charlist("~p ☃"), [42]], { output() {} });
  await node.rpc(beam.name, "logger", "notice", [new Map([[atom("key"), 7]])]);
  await node.start((self) => self.spawnOn(beam.name, "logger", "alert", ["by spawnOn"]));
  await node.rpc(beam.name, "noisy", "plain", []);
  await node.rpc(beam.name, "noisy", "proc", []);
  await node.rpc(beam.name, "noisy", "later", [], { output() {} });
  await beam.eval("later ! go");
  await using cnode = await startCNode({ name: "c@127.0.0.1", ...options });
  await cnode.rpc(beam.name, "logger", "error", ["by a C node"]);
  {
    await using brief = await startNode({ name: "brief@127.0.0.1", ...options });
    await brief.rpc(beam.name, "logger", "error", ["just before closing"]);
  }

  const expected = [
    "error: by rpc",
    "warning: 42 ☃",
    "notice: key: 7",
    "alert: by spawnOn",
    "{plain_crash,",
    "exit: {proc_crash,",
    "warning: outlived",
    "error: by a C node",
    "error: just before closing",
  ];
  for (const id of handlers) {
    for (const part of expected) await until(async () => (await read(id)).includes(part));
    const text = await read(id);
    assert.deepEqual(expected.filter((part) => count(text, part) !== 1), [], text);
  }
  assert.deepEqual(logs, []);
});

Deno.test("Elixir's Logger prints it once, and the crash of a Task", async () => {
  await using cluster = await startCluster({ beam: false });
  const { node, epmd, logs } = cluster;
  await using elixir = await startElixir({ epmdPort: epmd.port });
  // The console writes to whatever is registered as `user`.
  await elixir.eval(
    `{:ok, _} = Application.ensure_all_started(:logger); {:ok, io} = StringIO.open("")
    Process.unregister(:user); Process.register(io, :user)`,
  );
  const printed = () => elixir.eval("Logger.flush(); StringIO.contents(io) |> elem(1)");
  const evaluate = (code) => node.rpc(elixir.name, "Elixir.Code", "eval_string", [code]);
  await evaluate(`require Logger; Logger.info("hello"); Task.start(fn -> raise "boom" end); 1`);
  await until(async () => (await printed()).includes("(RuntimeError) boom"));
  await evaluate(`require Logger; Logger.error("last")`);
  await until(async () => (await printed()).includes("[error] last"));
  const text = await printed();
  assert.deepEqual([count(text, "[info] hello"), count(text, "(RuntimeError) boom")], [1, 1], text);
  assert.deepEqual(logs, []);
});
