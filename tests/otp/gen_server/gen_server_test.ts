import assert from "node:assert/strict";
import { atom, CallError, decode, formatTerm, genServer, toJS, tuple } from "../../../mod.ts";
import { startElixir } from "../../support/beam.ts";
import { PLACEMENTS, run, startCluster } from "../../support/cluster.ts";
import { counter } from "./counter.ts";

const BEAM_SERVER = `-module(server).
-export([init/1, handle_call/3, handle_cast/2]).
init(State) -> {ok, State}.
handle_call(get, _, State) -> {reply, State, State};
handle_call(hold, From, _) -> {noreply, From};
handle_call(release, _, From) -> gen_server:reply(From, released), {reply, ok, 0};
handle_call({stop, Why}, _, State) -> {stop, Why, State}.
handle_cast(State, _) -> {noreply, State}.
`;

const failsWith = (reason: string) => (error) =>
  error instanceof CallError && formatTerm(error.reason) === reason;

for (const connections of PLACEMENTS) {
  Deno.test(`genServer and a BEAM (${connections})`, async (t) => {
    await using cluster = await startCluster({ connections });
    const { beam, node, logs } = cluster;
    const group = await node.startGroup(new URL("./counter.ts", import.meta.url));
    const shell = decode(await beam.evalBytes("term_to_binary(self())"));
    await beam.eval(`S = {counter, '${node.name}'}, Call = fun(R) -> gen_server:call(S, R) end`);
    const gives = (code: string, pattern: string) =>
      beam.eval(`(fun() -> ${pattern} = begin ${code} end end)()`);
    const next = "receive M -> M end";
    const places = { main: counter(shell), group: group.behaviour("counter", shell) };

    for (const [place, behaviour] of Object.entries(places)) {
      const start = () => node.start(behaviour, { name: "counter" });
      await start();

      await t.step(`${place}: call, cast and info`, async () => {
        await gives("[Call(next), Call(replace), Call(next), Call(thenable)]", "[1, 100, 101, 7]");
        await gives("gen_server:cast(S, 10), Call(next)", "11");
        await gives("S ! hi, S ! {'$gen_call', no, caller}, Call(info)", "[hi, {_, no, caller}]");
        await gives("Call(caller) =:= self()", "true");
        await gives("gen_server:call(S, next, infinity)", "12");
        await gives("gen_server:multi_call([element(2, S)], counter, next)", "{[{_, 13}], []}");
        assert.equal(await node.call("counter", atom("next")), 14);
      });

      await t.step(`${place}: async callbacks run one at a time`, async () => {
        await gives(
          `gen_server:cast(S, 0), Ids = [gen_server:send_request(S, slow_next) || _ <- "abc"],
           [gen_server:receive_response(Id, 20000) || Id <- Ids]`,
          "[{reply, 1}, {reply, 2}, {reply, 3}]",
        );
      });

      await t.step(`${place}: a deferred reply arrives, unless it is late`, async () => {
        await gives(
          `Id = gen_server:send_request(S, hold), ok = Call(release),
           gen_server:receive_response(Id, 20000)`,
          "{reply, released}",
        );
        await gives("catch gen_server:call(S, hold, 10)", "{'EXIT', {timeout, _}}");
        await gives("Call(release), process_info(self(), messages)", "{messages, []}");
        await run(node, async (self) => {
          const late = self.call("counter", atom("hold"), { timeout: 10 });
          await assert.rejects(late, failsWith("timeout"));
          await self.call("counter", atom("release"));
          assert.equal(await self.receive({ timeout: 0 }), undefined);
        });
      });

      await t.step(`${place}: stop runs terminate, answers, and exits`, async () => {
        await gives("monitor(process, S), Call(stop)", "bye");
        await gives("receive M -> M after 0 -> none end", "{terminated, {shutdown, asked}, 3}");
        await gives(next, "{'DOWN', _, process, _, {shutdown, asked}}");
        await gives("catch Call(next)", "{'EXIT', {noproc, _}}");
        // A call's monitor can be answered while its request is still on the way, and that would
        // reach the next server of this name. A ping travels behind it.
        await gives("net_adm:ping(element(2, S))", "pong");
      });

      await t.step(`${place}: stop works from outside a callback`, async () => {
        await start();
        await gives(`monitor(process, S), Call(stop_later), ${next}`, "{terminated, normal, 0}");
        await gives(next, "{'DOWN', _, process, _, normal}");
      });

      await t.step(`${place}: an exception or a bad reply ends it`, async () => {
        for (const [request, name] of [["what", "RangeError"], ["unencodable", "EncodeError"]]) {
          await start();
          const reason = `{{js_error, <<"${name}">>, _}, _}`;
          await gives(`catch Call(${request})`, `{'EXIT', {${reason}, {gen_server, call, _}}}`);
          await gives(next, `{terminated, ${reason}, 0}`);
        }
        assert.match(logs.join("\n"), /counter .* crashed: RangeError: unknown request/);
      });
    }

    await t.step("call and cast reach a BEAM's gen_server", async () => {
      await beam.load(BEAM_SERVER);
      await beam.eval("gen_server:start({local, server}, server, 0, [])");
      const server = { name: "server", node: beam.name };
      node.cast(server, "set");
      assert.equal(toJS(await node.call(server, atom("get"))), "set");
      await run(node, async (self) => {
        const held = self.call(server, atom("hold"));
        await self.call(server, atom("release"));
        assert.equal(await held, atom("released"));
        await assert.rejects(
          self.call(server, atom("hold"), { timeout: 10 }),
          failsWith("timeout"),
        );
        await self.call(server, atom("release"));
        assert.equal(await self.receive({ timeout: 0 }), undefined);
      });
      await assert.rejects(node.call(server, tuple(atom("stop"), atom("why"))), failsWith("why"));
      await assert.rejects(node.call(server, atom("get")), failsWith("noproc"));
      const nowhere = node.call({ name: "server", node: "no@127.0.0.1" }, 1);
      await assert.rejects(nowhere, failsWith("{nodedown,'no@127.0.0.1'}"));
    });
  });
}

Deno.test("genServer on one node", async (t) => {
  await using cluster = await startCluster({ beam: false });
  const { node } = cluster;

  await t.step("is a GenServer to Elixir, and the other way round", async () => {
    await using elixir = await startElixir({ epmdPort: cluster.epmd.port });
    await node.start(counter("nobody"), { name: "Elixir.Counter" });
    await elixir.eval(`s = {Counter, :"${node.name}"}; GenServer.cast(s, 41)`);
    assert.equal(await elixir.eval("GenServer.call(s, :next)"), "42");
    assert.match(
      await elixir.eval(
        "try do GenServer.call(s, :no) catch :exit, r -> Exception.format_exit(r) end",
      ),
      /RangeError.*unknown request.*counter\.ts/,
    );
    await elixir.eval("Agent.start(fn -> [1, 2] end, name: Store)");
    const sum = tuple(atom("get"), tuple(atom("lists"), atom("sum"), []));
    assert.equal(await node.call({ name: "Elixir.Store", node: elixir.name }, sum), 3);
  });

  await t.step("bad callbacks and a failed init are reported", async () => {
    assert.throws(() => genServer({ handle_call() {} }), /"handle_call"/);
    assert.throws(() => genServer({ init: 1 }), /must be a function/);
    const broken = genServer({ init: () => Promise.reject(new Error("no disk")) });
    await assert.rejects(node.start(broken, { name: "broken" }), /no disk/);
    assert.equal(node.whereis("broken"), undefined);
    await assert.rejects(node.call(await node.start(genServer({})), 1), /has no handleCall/);
  });

  await t.step(
    "a caller that fails on a server's normal exit does not exit normally",
    () =>
      run(node, async (self) => {
        const server = await self.start(
          genServer({ handleCall: (_, c) => c.self.exit(atom("normal")) }),
        );
        self.monitor(self.spawn((caller) => caller.call(server, 1)));
        assert.match(formatTerm((await self.receive()).elements[4]), /^\{normal,\[/);
      }),
  );

  await t.step("one that traps exits terminates when the node closes", async () => {
    const reasons = [];
    await node.start(genServer({
      init: ({ self }) => self.trapExit(),
      terminate: (reason) => reasons.push(reason),
    }));
    await node.close();
    assert.deepEqual(reasons, [atom("shutdown")]);
  });
});
