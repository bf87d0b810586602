// Two traced nodes, each a program with Deno's exporter, beside a BEAM and a node with no tracing.

import assert from "node:assert/strict";
import { atom, genServer, Pid, toJS, tuple } from "../../mod.ts";
import { COOKIE, startCluster } from "../support/cluster.ts";
import { eventually } from "../support/eventually.ts";
import { Output } from "../support/output.ts";
import { ROOT } from "../support/run.ts";
import { startCollector } from "./collector.ts";

const [A, B] = [atom("a@127.0.0.1"), atom("b@127.0.0.1")];

// Each callback answers with all that it can see of the request.
const WITNESS = `-module(witness).
-export([init/1, handle_call/3, see/1]).
init(_) -> {ok, nil}.
handle_call(Request, {_, Tag}, State) ->
  Plain = case Tag of [alias | Ref] -> is_reference(Ref); _ -> false end,
  {reply, see({Plain, Request}), State}.
see(Term) ->
  Seen = {Term, seq_trace:get_token(), process_info(self(), messages)},
  iolist_to_binary(io_lib:format("~0p", [Seen])).`;

function startTraced(name, epmdPort, env) {
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", `${ROOT}tests/otel/program.ts`, name.name, COOKIE, String(epmdPort)],
    env: { ...env, OTEL_DENO: "true" },
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const output = new Output(child.stdout);
  return {
    ready: output.waitFor("ready", 60_000),
    async [Symbol.asyncDispose]() {
      await child.stdin.close();
      await Promise.all([child.status, output.ended]);
    },
  };
}

Deno.test("tracing", async (t) => {
  await using collector = startCollector();
  await using cluster = await startCluster();
  const { beam, node, epmd } = cluster;
  await using a = startTraced(A, epmd.port, collector.env);
  await using b = startTraced(B, epmd.port, collector.env);
  await Promise.all([a.ready, b.ready, beam.load(WITNESS)]);

  async function run(on, fun, ...args) {
    const [id, result] = await node.rpc(on, "script", "run", [atom(fun), args]);
    return { id: toJS(id), result: result instanceof Pid ? result : toJS(result) };
  }

  /** Runs a function of the script on A, and expects these spans under that of the script. */
  async function traced(fun, args, lines, on = A) {
    const { id, result } = await run(on, fun, ...args);
    await collector.expect(id, ["server script/run", ...lines.map((line) => `  ${line}`)]);
    return { id, result };
  }

  const chain = (...lines) => lines.map((line, depth) => "  ".repeat(depth) + line);
  const spanOf = (id, name) => collector.spans.find((s) => s.traceId === id && s.name === name);
  const call = (name, request, ...lines) =>
    traced("call", [B, atom(name), request], chain(...lines));
  const rpc = (module, fun, args, ...lines) =>
    traced("rpc", [B, atom(module), atom(fun), args], chain(...lines));
  const MARK = "internal mark";
  const GET = tuple(atom("get"), "hunter2");
  assert.equal((await run(B, "serve")).result, "undefined");

  await t.step("follows a call to a server, in the main isolate or in a group", async () => {
    const { id } = await call("marker", GET, "client call marker", "server marker/get", MARK);
    const { "beamlet.pid": pid, ...attributes } = spanOf(id, "marker/get").attributes;
    assert.equal(pid, String((await run(B, "whereis", atom("marker"))).result));
    assert.deepEqual(attributes, {
      "rpc.system": "gen_call",
      "rpc.service": "marker",
      "rpc.method": "get",
      "beamlet.node": B.name,
      "beamlet.peer": A.name,
    });
    assert.equal(spanOf(id, "call marker").attributes["beamlet.peer"], B.name);
    await call("grouped", GET, "client call grouped", "server grouped/get", MARK);
    await call("machine", GET, "client call machine", "server machine/get", MARK);
    const open = chain("client call account", "server account/open", MARK);
    await traced("account", [B, atom("open"), "hunter2"], open);
    for (const name of ["marker", "grouped"]) {
      const lines = chain(`client call ${name}`, `server ${name}/get`, MARK);
      await traced("call", [B, atom(name), GET], lines, B);
    }
  });

  await t.step("follows a request of many fragments", async () => {
    const large = tuple(atom("put"), new Uint8Array(300_000));
    await call("grouped", large, "client call grouped", "server grouped/put", MARK);
  });

  await t.step("follows a call through a router to an entity, and leaves its key out", async () => {
    const request = tuple(atom("hunter2"), GET);
    await call("carts", request, "client call carts", "server genServer/get", MARK);
  });

  await t.step("keeps each call of a pool's queue in its own trace", async () => {
    for (const [id, [, seen]] of (await run(A, "crowd", B)).result) {
      assert.equal(seen, id);
      const pool = ["client call pool", "server pool/work", "client call", "server genServer/work"];
      await collector.expect(id, chain("internal root", ...pool, MARK));
    }
  });

  await t.step("follows an rpc", async () => {
    for (const module of ["main", "grouped"]) {
      await rpc(module, "mark", [], `client rpc ${module}/mark`, `server ${module}/mark`, MARK);
    }
  });

  await t.step("follows an rpc into a pool, by its queue and by the direct path", async () => {
    const through = (module, fun = "mark") => {
      const name = `${module}/${fun}`;
      return rpc(
        module,
        fun,
        [],
        `client rpc ${name}`,
        `server ${name}`,
        `internal run ${name}`,
        MARK,
      );
    };
    const isDirect = ({ id }) => {
      const [served, ran] = ["pooled/mark", "run pooled/mark"].map((name) =>
        spanOf(id, name).attributes["beamlet.pid"].split(".").at(-1)
      );
      return served === ran;
    };
    // A connection's first call always takes the queue.
    assert.ok(!isDirect(await through("pooled")));
    await eventually(async () => assert.ok(isDirect(await through("pooled"))));
    for (const module of ["pooled", "child"]) {
      assert.equal((await through(module, "hasCall")).result, true);
    }
  });

  await t.step("takes baggage along", async () => {
    assert.equal((await run(A, "withBaggage", B)).result, "acme");
  });

  await t.step("marks what fails, by the kind of the error", async () => {
    const failing = (name, type) => [`client rpc ${name} !${type}`, `server ${name} !${type}`];
    await rpc("main", "fail", ["hunter2"], ...failing("main/fail", "RangeError"));
    await rpc("main", "absent", ["hunter2"], ...failing("main/absent", "undef"));
    const run = "internal run child/fail !RangeError";
    await rpc("child", "fail", ["hunter2"], ...failing("child/fail", "RangeError"), run);
    await call("nobody", GET, "client call nobody !noproc");
    await call(
      "fragile",
      "hunter2",
      "client call fragile !RangeError",
      "server fragile !RangeError",
    );
    const denied = chain("client call account !denied", "server account/close !denied");
    await traced("account", [B, atom("close")], denied);
  });

  await t.step("ends the span of an rpc whose process dies of an uncaught error", async () => {
    const lines = ["client rpc main/stray !TypeError", "server main/stray !TypeError"];
    await rpc("main", "stray", [], ...lines);
  });

  await t.step("leaves a process no context, of its spawner or of an earlier call", async () => {
    const { id, result } = await traced(
      "outlive",
      [],
      chain("client call", "server genServer/traced"),
    );
    const none = ["init", "timer", "cast", "spawned", "untraced"].map((when) => [when, "none"]);
    assert.deepEqual(JSON.parse(result), { traced: id, ...Object.fromEntries(none) });
  });

  await t.step("shows a BEAM's gen_server and rpc target nothing new", async () => {
    await beam.eval("gen_server:start({local, witness}, witness, [], [])");
    const peer = atom(beam.name);
    const plain = "{{true,hi},[],{messages,[]}}";
    const called = await traced("call", [peer, atom("witness"), atom("hi")], [
      "client call witness",
    ]);
    assert.equal(called.result, plain);
    const args = [peer, atom("witness"), atom("see"), [atom("hi")]];
    const applied = await traced("rpc", args, ["client rpc witness/see"]);
    assert.equal(applied.result, "{hi,[],{messages,[]}}");

    // Nor when a Beamlet process passes on a request that came with a context.
    const witness = await node.rpc(beam.name, "erlang", "whereis", [atom("witness")]);
    await run(A, "send", B, atom("forwarder"), witness);
    assert.equal((await call("forwarder", atom("hi"), "client call forwarder")).result, plain);
  });

  await t.step("begins a trace for a BEAM's call, whose reply has nothing new", async () => {
    const [id, token] = JSON.parse(
      await beam.eval(`Tag = make_ref(),
        {marker, '${B.name}'} ! {'$gen_call', {self(), Tag}, get},
        receive {Tag, Id} -> [binary_to_list(Id), seq_trace:get_token()] end`),
    );
    assert.deepEqual(token, []);
    await collector.expect(id, chain("server marker/get", MARK));
    // A token of the BEAM's own is no context.
    const other = await beam.eval(`seq_trace:set_token(label, [{<<"traceparent">>, <<"x">>}]),
      Other = erpc:call('${B.name}', pooled, mark, []), seq_trace:set_token([]), binary_to_list(Other)`);
    const lines = chain("server pooled/mark", "internal run pooled/mark", MARK);
    await collector.expect(JSON.parse(other), lines);
  });

  await t.step("is served by a node without tracing, and survives a relay there", async () => {
    const here = atom(node.name);
    await node.start(genServer({ handleCall: (request) => request }), { name: "echo" });
    node.expose("plain", { same: (value) => value });
    assert.equal((await traced("call", [here, atom("echo"), 1], ["client call echo"])).result, 1);
    const args = [here, atom("plain"), atom("same"), [2]];
    assert.equal((await traced("rpc", args, ["client rpc plain/same"])).result, 2);
    node.spawn(async (self) => {
      for await (const message of self) self.send({ name: "marker", node: B }, message);
    }, { name: "relay" });
    await traced(
      "call",
      [here, atom("relay"), GET],
      chain("client call relay", "server marker/get", MARK),
    );
  });

  await t.step("exports no argument", () => {
    assert.ok(collector.spans.length > 50);
    assert.doesNotMatch(JSON.stringify(collector.spans), /hunter2/);
  });
});
