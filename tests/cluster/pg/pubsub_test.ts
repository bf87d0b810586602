import assert from "node:assert/strict";
import { atom, formatTerm, type Process, tuple } from "../../../mod.ts";
import { pgScope, phoenixPubSub } from "../../../src/cluster/mod.ts";
import { startElixir } from "../../support/beam.ts";
import { run, startCluster } from "../../support/cluster.ts";

const FIXTURE = new URL("../../fixtures/pg_member.ts", import.meta.url);

// Stands where a Phoenix.PubSub 2.2 with a pool of three does: the same scope, groups and messages.
const PEER = `
  defmodule Peer do
    def pool, do: [Shop.PubSub.Adapter, Shop.PubSub.Adapter_2, Shop.PubSub.Adapter_3]
    def start(shell) do
      {:ok, _} = :pg.start(Phoenix.PubSub)
      for name <- pool() do
        pid = spawn(fn -> relay(shell, name) end)
        Process.register(pid, name)
        :pg.join(Phoenix.PubSub, name, pid)
      end
    end
    defp relay(shell, name) do
      receive do: (message -> send(shell, {:got, name, message}))
      relay(shell, name)
    end
    def publish(group, topic, message, dispatcher) do
      for pid <- :pg.get_members(Phoenix.PubSub, group), node(pid) != node(),
        do: send(pid, {:forward_to_local, topic, message, dispatcher})
    end
    def next, do: (receive do {:got, name, message} -> {name, message} after 5000 -> :nothing end)
  end
  Peer.start(self())`;

async function expect(self: Process, ...messages: unknown[]) {
  const got = [];
  while (got.length < messages.length) got.push(await self.receive({ timeout: 10_000 }));
  assert.deepEqual(got.map((m) => formatTerm(m)).sort(), messages.map((m) => formatTerm(m)).sort());
}

Deno.test("Phoenix.PubSub with an Elixir node", async (t) => {
  await using cluster = await startCluster({ beam: false });
  await using elixir = await startElixir({ epmdPort: cluster.epmd.port });
  const { node } = cluster;
  await elixir.eval(PEER);
  await node.connect(elixir.name);
  const pubsub = await phoenixPubSub(node, "Shop.PubSub");
  const publishFromEach = (topic: string) =>
    elixir.eval(`for g <- Peer.pool(), do: Peer.publish(g, "${topic}", g, Phoenix.PubSub)`);
  const POOL = ["", "_2", "_3"].map((n) => atom(`Elixir.Shop.PubSub.Adapter${n}`));
  const forwarded = async (rest: string) => {
    const wanted = `{Shop.PubSub.Adapter, {:forward_to_local, ${rest}}}`;
    assert.equal(await elixir.eval(`with ${wanted} <- Peer.next(), do: :same`), ":same");
  };

  await t.step(
    "every worker of the pool is heard once, also after a reconnect",
    () =>
      run(node, async (self) => {
        await pubsub.subscribe("a", self.pid);
        await pubsub.subscribe("a", self.pid);
        for (let round = 0; round < 2; round++) {
          await publishFromEach("other");
          await publishFromEach("a");
          await expect(self, ...POOL);
          await node.disconnect(elixir.name);
          await node.connect(elixir.name);
          await pubsub.sync();
        }
        await pubsub.unsubscribe("a", self.pid);
        await publishFromEach("a");
        await pubsub.sync();
        assert.equal(await self.receive({ timeout: 0 }), undefined);
      }),
  );

  await t.step(
    "a direct broadcast arrives, whatever its dispatcher",
    () =>
      run(node, async (self) => {
        await pubsub.subscribe("b", self.pid);
        await elixir.eval(`for g <- Peer.pool(), m <- [:stray, {:forward_to_local, "b", g, Custom}],
        do: send({g, :"${node.name}"}, m)`);
        await expect(self, ...POOL);
      }),
  );

  await t.step("a pool that grows is followed", () =>
    run(node, async (self) => {
      await pubsub.subscribe("c", self.pid);
      await elixir.eval(`for g <- [Shop.PubSub.Adapter_4, Shop.PubSub.Adapter_x, Other.Adapter_2],
        do: :pg.join(Phoenix.PubSub, g, Process.whereis(:init))`);
      await pubsub.sync();
      await elixir.eval(`for g <- [Shop.PubSub.Adapter_x, Other.Adapter_2, Shop.PubSub.Adapter_4],
        do: Peer.publish(g, "c", g, Phoenix.PubSub)`);
      await expect(self, atom("Elixir.Shop.PubSub.Adapter_4"));
    }));

  await t.step(
    "a broadcast goes to one worker of each node, and to subscribers here",
    () =>
      run(node, async (self) => {
        await pubsub.subscribe("d", self.pid);
        await pubsub.broadcast("d", 1, { from: self.pid });
        await pubsub.broadcast("d", 2, { node: elixir.name, dispatcher: "My.Dispatcher" });
        await pubsub.broadcast("d", 3, { node: node.name });
        await pubsub.broadcast("d", tuple(atom("n"), 4));
        await expect(self, 3, tuple(atom("n"), 4));
        await forwarded(`"d", 1, Phoenix.PubSub`);
        await forwarded(`"d", 2, My.Dispatcher`);
        await forwarded(`"d", {:n, 4}, Phoenix.PubSub`);
      }),
  );

  await t.step("an event is what an Endpoint broadcasts", async () => {
    await pubsub.broadcastEvent("room:1", "said", { body: "hi" });
    await forwarded(`"room:1", %{__struct__: Phoenix.Socket.Broadcast, topic: "room:1",
      event: "said", payload: %{"body" => "hi"}}, Phoenix.Channel.Server`);
  });

  await t.step("an event's payload has undefined as JSON has it", async () => {
    const rows = [undefined, { opt: undefined }, new Map([["opt", undefined]]), atom("undefined")];
    await pubsub.broadcastEvent("room:1", "said", { opt: undefined, rows });
    await forwarded(`"room:1", %{__struct__: Phoenix.Socket.Broadcast, topic: "room:1",
      event: "said", payload: %{"rows" => [nil, %{}, %{}, :undefined]}}, Phoenix.Channel.Server`);
  });

  await t.step("a process in a group subscribes and broadcasts", () =>
    run(node, async (self) => {
      await using group = await node.startGroup(FIXTURE);
      await self.start(group.behaviour("echo", self.pid));
      await expect(self, true);
      await elixir.eval(`Peer.publish(Shop.PubSub.Adapter_2, "ping", 7, Phoenix.PubSub)`);
      await forwarded(`"pong", 7, Phoenix.PubSub`);
    }));

  await t.step("a further member of the group does not take the worker's place", async () => {
    await elixir.eval(
      `:pg.join(Phoenix.PubSub, Shop.PubSub.Adapter, Process.whereis(Shop.PubSub.Adapter_2))`,
    );
    await pubsub.sync();
    await pubsub.broadcast("e", 1);
    assert.equal(
      await elixir.eval(`Enum.sort(for _ <- 1..2, do: elem(Peer.next(), 0))`),
      "[Shop.PubSub.Adapter, Shop.PubSub.Adapter_2]",
    );
  });

  await t.step("bad arguments are refused", async () => {
    await assert.rejects(pubsub.broadcast(atom("t") as never, 1), /A topic must be a string/);
    await assert.rejects(pubsub.broadcast("t", 1, { to: 1 } as never), /Unknown option "to"/);
    await assert.rejects(pubsub.subscribe("t", 1 as never), /A subscriber must be a pid of/);
    await assert.rejects(pubsub.broadcastEvent("t", "e", [1]), /A payload must be a map/);
  });

  assert.deepEqual(cluster.logs, []);
});

Deno.test("Phoenix.PubSub between Beamlet nodes", async (t) => {
  await using cluster = await startCluster({ beam: false });
  const [a, b] = [cluster.node, await cluster.startNode()];
  await a.connect(b.name);
  const here = await phoenixPubSub(a, "Shop.PubSub");

  await t.step(
    "a pool whose first worker is numbered gets a broadcast",
    () =>
      run(b, async (self) => {
        const scope = await pgScope(self, "Elixir.Phoenix.PubSub");
        await scope.join(atom("Elixir.Shop.PubSub.Adapter_1"), self.pid);
        await here.sync();
        await here.broadcast("t", 1);
        await expect(self, tuple(atom("forward_to_local"), "t", 1, atom("Elixir.Phoenix.PubSub")));
        await scope.leave(atom("Elixir.Shop.PubSub.Adapter_1"), self.pid);
      }),
  );

  await t.step("a broadcast arrives once", () =>
    run(b, async (self) => {
      const there = await phoenixPubSub(self, atom("Elixir.Shop.PubSub"));
      await there.subscribe("t", self.pid);
      for (const n of [1, 2]) await here.broadcast("t", n);
      await expect(self, 1, 2);
    }));

  assert.deepEqual(cluster.logs, []);
});
