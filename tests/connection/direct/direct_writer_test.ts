// Schedulers that write to a connection's socket themselves, judged by a BEAM, which drops a
// connection at the first frame that is out of place.

import assert from "node:assert/strict";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { atom } from "../../../mod.ts";
import { startCluster } from "../../support/cluster.ts";
import { until } from "../../support/eventually.ts";
import { portOf, together } from "../helpers.ts";
import { answerer } from "./processes.ts";

const PROCESSES = new URL("./processes.ts", import.meta.url);

const ASKER = `-module(asker). -export([ask/2, mixed/2]).
  ask(Server, Sizes) ->
    [Server ! {self(), N, Size} || {N, Size} <- lists:enumerate(Sizes)],
    [receive {Server, Got, Bytes} -> {N, Size} = {Got, byte_size(Bytes)} end
     || {N, Size} <- lists:enumerate(Sizes)],
    ok.
  mixed(Servers, Rounds) ->
    Sizes = fun(N) when N rem 100 =:= 0 -> [1, 3000000, 1]; (N) when N rem 10 =:= 0 -> [20000, 40000, 1]; (_) -> [1] end,
    Monitors = [spawn_monitor(fun() -> [ask(Server, Sizes(N)) || N <- lists:seq(1, Rounds)] end)
                || Server <- Servers],
    lists:usort([receive {'DOWN', Ref, _, _, Reason} -> Reason end || {_, Ref} <- Monitors]).`;

/** A relay to the BEAM that can stop taking what the node writes, and still passes the other way. */
async function startValve(beam) {
  const port = await portOf(beam);
  const sockets = [];
  const server = createServer((near) => {
    const far = connect({ port, host: "127.0.0.1", noDelay: true });
    for (const [one, other] of [[near, far], [far, near]]) {
      one.on("error", () => {}).on("close", () => other.destroy()).pipe(other);
    }
    sockets.push(near.setNoDelay(true), far);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    port: server.address().port,
    shut: () => sockets[0].unpipe().pause(),
    open: () => sockets[0].pipe(sockets[1]),
    [Symbol.dispose]: () => (server.close(), sockets.forEach((socket) => socket.destroy())),
  };
}

/** A node whose group has had enough traffic to write to the socket itself. */
async function startShared() {
  await using stack = new AsyncDisposableStack();
  const cluster = stack.use(await startCluster());
  const { beam } = cluster;
  const valve = stack.use(await startValve(beam));
  const node = await cluster.startNode({ routes: { [beam.name]: { port: valve.port } } });
  const group = await node.startGroup(PROCESSES);
  const pid = await node.start(group.behaviour("answerer"));
  await beam.load(ASKER);
  await beam.eval("register(shell, self())");
  node.send({ name: "shell", node: beam.name }, pid);
  await beam.eval(`Server = receive Pid -> Pid end, monitor_node('${node.name}', true)`);
  const ask = () => beam.eval("[asker:ask(Server, [1]) || _ <- lists:seq(1, 50)]");
  await until(async () => (await ask(), await node.call(pid, atom("direct"))) > 0);
  const owned = stack.move();
  return { beam, node, group, pid, valve, [Symbol.asyncDispose]: () => owned.disposeAsync() };
}

/** Has the group answer one request after another until a write of its own cannot leave. */
async function stallInMidWrite({ beam, node, pid, valve }): Promise<number> {
  for (;;) {
    const before = await node.call(pid, atom("direct"));
    let asked = 0;
    valve.shut();
    do {
      await beam.eval(`Server ! {self(), ${++asked}, 30000}`);
      await until(async () => await node.call(pid, atom("last")) === asked);
      if (await node.call(pid, atom("writing"))) return asked;
    } while (asked - (await node.call(pid, atom("direct")) - before) < 20);
    // A tick took the lock at the wrong moment, and a write of the connection's is the one that waits.
    valve.open();
    await beam.eval(inOrder(asked));
  }
}

const inOrder = (count) =>
  `[receive {Server, Got, _} -> N = Got end || N <- lists:seq(1, ${count})], ok`;
const NODEDOWN = "receive {nodedown, _} -> down end";

Deno.test("three schedulers share a socket with small, large and fragmented messages", async () => {
  await using cluster = await startCluster();
  const { node, beam, logs } = cluster;
  const pids = [await node.start(answerer())];
  for (const _ of [1, 2]) {
    pids.push(await node.start((await node.startGroup(PROCESSES)).behaviour("answerer")));
  }
  await beam.load(ASKER);
  const mixed = () => node.rpc(beam.name, "asker", "mixed", [pids, 500]);
  const writesDirectly = async (pid) => await node.call(pid, atom("direct")) > 0;
  await until(async () => {
    assert.deepEqual(await mixed(), [atom("normal")]);
    return (await Promise.all(pids.map(writesDirectly))).every(Boolean);
  });
  assert.deepEqual(logs, []);
});

Deno.test("a scheduler that writes to the socket itself", (t) =>
  together(t, {
    async "and has to wait loses nothing, and others wait behind it"() {
      await using shared = await startShared();
      const asked = await stallInMidWrite(shared);
      const answer = shared.node.rpc(shared.beam.name, "erlang", "abs", [-1]);
      shared.valve.open();
      assert.equal(await answer, 1);
      assert.equal(await shared.beam.eval(inOrder(asked)), "ok");
    },

    async "gives its descriptor back when it is idle, and gets another"() {
      await using shared = await startShared();
      const { beam, node, pid } = shared;
      await until(() => node.call(pid, atom("closed")));
      const before = await node.call(pid, atom("direct"));
      await until(async () => {
        await beam.eval("[asker:ask(Server, [1]) || _ <- lists:seq(1, 50)]");
        return await node.call(pid, atom("direct")) > before;
      });
    },

    async "and is killed leaves the connection up"() {
      await using shared = await startShared();
      const { beam, node, group } = shared;
      await beam.eval("monitor(process, Server), asker:ask(Server, [1])");
      group.kill();
      assert.equal(await beam.eval("receive Message -> element(5, Message) end"), "killed");
      assert.equal(await node.rpc(beam.name, "erlang", "abs", [-1]), 1);
    },

    ...Object.fromEntries(["dies", "blocks"].map((fault) => [
      `and ${fault} in mid-write closes the connection, and does not wedge it`,
      async () => {
        await using shared = await startShared();
        const { beam, node, group, pid, valve } = shared;
        await stallInMidWrite(shared);
        if (fault === "dies") group.kill();
        else node.send(pid, atom("block"));
        await assert.rejects(node.rpc(beam.name, "erlang", "abs", [-1]), /died or blocked/);
        valve.open();
        assert.equal(await beam.eval(NODEDOWN), "down");
        assert.equal(await node.rpc(beam.name, "erlang", "abs", [-1]), 1);
        group.kill();
      },
    ])),
  }));
