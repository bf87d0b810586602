import assert from "node:assert/strict";
import { atom, contract, formatTerm, noReply, schema as s, term, tuple } from "../../../mod.ts";
import { startElixir } from "../../support/beam.ts";
import { startCluster } from "../../support/cluster.ts";

const Store = contract({
  add: { args: [s.integer, s.integer], result: s.integer },
  echo: { args: [s.term], result: s.term },
  later: { result: s.atom("done") },
  total: { result: s.integer },
  clear: {},
  deny: {},
  divide: { args: [s.integer], result: s.integer },
  wrong: { result: s.integer },
  bump: { args: [s.integer], cast: true },
});

const store = Store.server({
  schemas: { info: s.integer },
  init: () => 0,
  add: (a, b) => Promise.resolve(a + b),
  echo: (value) => value,
  later: ({ self, from }) => (self.setTimeout(() => from.reply("done"), 0), noReply),
  total: ({ state }) => state,
  clear: (context) => context.state = 0,
  deny: ({ fail }) => fail(atom("denied")),
  divide: (by, { fail }) => by === 0 ? fail(new RangeError("by zero")) : 12 / by,
  wrong: () => "text",
  bump: (by, context) => context.state += by,
  handleInfo: (total, context) => context.state = total,
});

const failsWith = (reason) => (error) => (assert.match(formatTerm(error.reason), reason), true);

Deno.test("a contract's server", async (t) => {
  await using cluster = await startCluster({ beam: false });
  const { node, logs } = cluster;
  await using elixir = await startElixir({ epmdPort: cluster.epmd.port });
  const pid = await node.start(store, { name: "store" });
  const { monitoredBy } = await node.processInfo(pid);
  await elixir.eval(`s = {:store, :"${node.name}"}
    exit_of = fn to, request ->
      try do {:replied, GenServer.call(to, request)} catch :exit, {reason, _} -> reason end
    end`);

  await t.step("answers its client", async () => {
    const client = Store.client(node, "store");
    assert.equal(await client.add(2, 3), 5);
    assert.equal(client.bump(4), undefined);
    assert.equal(await client.total(), 4);
    assert.equal(await client.later(), "done");
    assert.equal(await client.clear(), undefined);
    await assert.rejects(client.add(2, "3"), /^SchemaError: .* \(in argument 2 of add\)$/);
    assert.throws(() => client.bump(), /^TypeError: Cannot send bump: its arity is 1, not 0$/);
    assert.throws(() => Store.client(node, pid, { key: undefined }), /must be an entity's key/);
    await assert.rejects(client.deny(), failsWith(/^denied$/));
    await assert.rejects(node.call(pid, term`{add, 1}`), failsWith(/^{bad_request,<<"add: /));
  });

  await t.step("a plain process fails a call by its {Pid, Tag} alone", async () => {
    const plain = node.spawn(async (self) => {
      const [, from] = (await self.receive()).elements;
      assert.throws(() => self.failCall(from.elements[0], 1), /must be a call's {Pid, Tag}/);
      self.failCall(from, atom("denied"));
    });
    await assert.rejects(node.call(plain, 1), failsWith(/^denied$/));
  });

  await t.step("answers Elixir", async () => {
    await elixir.eval(`5 = GenServer.call(s, {:add, 2, 3})
      send(s, 40); GenServer.cast(s, {:bump, 2}); 42 = GenServer.call(s, :total)
      :done = GenServer.call(s, :later)
      :ok = GenServer.call(s, :clear); 0 = :sys.get_state(s)`);
  });

  await t.step("fails a caller whose request does not fit, and leaves no monitor", async () => {
    await elixir.eval(
      `{:bad_request, "add: Cannot convert term[2]" <> _} = exit_of.(s, {:add, 2, :x})
      {:bad_request, "bump is a cast"} = exit_of.(s, {:bump, 1})
      :denied = exit_of.(s, :deny)
      {{:js_error, "RangeError", "by zero"}, [_ | _]} = exit_of.(s, {:divide, 0})
      {:replied, 4} = exit_of.(s, {:divide, 3})
      for bad <- [:add, {:add, 1}, {:total}, {}, :toString, "total", 7] do
        {:bad_request, _} = exit_of.(s, bad)
      end
      {:replied, {:bad_request, "x"}} = exit_of.(s, {:echo, {:bad_request, "x"}})
      {:error, {{:bad_request, _}, _}} =
        :gen_server.receive_response(:gen_server.send_request(s, :nope), 20_000)
      [monitors: [], messages: []] = Process.info(self(), [:monitors, :messages])`,
    );
    assert.deepEqual((await node.processInfo(pid)).monitoredBy, monitoredBy);
  });

  await t.step("fails a caller whose request another node passed on", async () => {
    const other = await cluster.startNode();
    other.spawn(async (self) => {
      for await (const message of self) self.send(pid, message);
    }, { name: "relay" });
    await elixir.eval(`{:bad_request, _} = exit_of.({:relay, :"${other.name}"}, :nope)
      [monitors: [], messages: []] = Process.info(self(), [:monitors, :messages])`);
    await assert.rejects(other.call("relay", 7), failsWith(/^{bad_request,/));
  });

  await t.step("drops a cast that does not fit, with a warning", async () => {
    await elixir.eval(`GenServer.cast(s, {:bump, :x}); GenServer.cast(s, :clear)
      0 = GenServer.call(s, :total)`);
    assert.equal(logs.length, 2);
    assert.match(logs[0], /^warn: .* dropped a cast: bump: Cannot convert term\[1\]/);
    assert.match(logs[1], /^warn: .* dropped a cast: clear is a call/);
    assert.equal(node.whereis("store"), pid);
  });

  await t.step("crashes over a result of its own that does not fit", async () => {
    await assert.rejects(
      Store.client(node, pid).wrong(),
      failsWith(/SchemaError.*result of wrong/s),
    );
    assert.equal(node.whereis("store"), undefined);
  });
});

Deno.test("a contract's client calls a BEAM's gen_server", async () => {
  await using cluster = await startCluster({ beam: false });
  await using elixir = await startElixir({ epmdPort: cluster.epmd.port });
  await elixir.eval(`defmodule Store do
      use GenServer
      def init(total), do: {:ok, total}
      def handle_call({:add, a, b}, _, total), do: {:reply, a + b, total}
      def handle_call(:total, _, total), do: {:reply, total, total}
      def handle_call(:later, _, total), do: {:noreply, total}
      def handle_call({{:shop, "a"}, :total}, _, total), do: {:reply, -total, total}
      def handle_call(_, _, total), do: {:reply, :other, total}
      def handle_cast({:bump, by}, total), do: {:noreply, total + by}
      def handle_cast({{:shop, "a"}, {:bump, by}}, total), do: {:noreply, total * by}
    end
    {:ok, _} = GenServer.start(Store, 1, name: :store)`);
  const { node } = cluster;
  const to = { name: "store", node: elixir.name };
  const client = Store.client(node, to);
  assert.equal(await client.add(2, 3), 5);
  client.bump(2);
  assert.equal(await client.total(), 3);
  await assert.rejects(client.wrong(), /^SchemaError: .* \(in the result of wrong\)$/);
  await assert.rejects(client.clear(), { name: "SchemaError" });
  await assert.rejects(Store.client(node, to, { timeout: 1 }).later(), /within 1 ms/);

  const bound = Store.client(node, to, { key: tuple(atom("shop"), "a") });
  bound.bump(10);
  assert.equal(await bound.total(), -30);
});

Deno.test("a contract names what is wrong with its declaration and its handlers", () => {
  const One = contract({ one: {} });
  const one = () => {};
  for (
    const [mistake, message] of [
      [() => contract(null), /requests of a contract must be an object/],
      [() => contract({ a: { reply: s.text } }), /Unknown option "reply" of the request a/],
      [() => contract({ a: { args: s.text } }), /args of a must be an array/],
      [() => contract({ a: { args: [undefined] } }), /a.args\[0\] must be a schema/],
      [() => contract({ a: { result: 1 } }), /a.result must be a schema/],
      [() => contract({ a: { cast: true, result: s.text } }), /it is a cast/],
      [() => contract({ then: {} }), /for a promise/],
      [() => contract({ init: {} }).server({ init: one }), /request named init/],
      [() => contract({ toString: {} }).server({}), /handler of toString must be a function/],
      [() => One.server({ one, handleCall: one }), /Unknown option "handleCall"/],
      [() => One.server({ one, schemas: { call: s.text } }), /Unknown option "call"/],
      [() => One.client("one"), /must be a node or a process/],
    ]
  ) assert.throws(mistake, { name: "TypeError", message });
});
