// The cases that take many seconds. Their waits overlap.

import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { atom, tuple } from "../../mod.ts";
import { ManualClock } from "../support/clock.ts";
import { COOKIE, run, startCluster } from "../support/cluster.ts";
import { until } from "../support/eventually.ts";
import { Output } from "../support/output.ts";
import {
  barrier,
  portOf,
  PROCESSES,
  relay,
  serve,
  takeBurst,
  throttled,
  together,
} from "./helpers.ts";
import { burst } from "./processes.ts";

const beam = { args: ["-kernel", "net_ticktime", "4"] };
const MB = 1_000_000;
const NOTHING_DOWN = "receive {nodedown, _} -> down after 0 -> up end";

// Starting programs and queueing bursts hold up this isolate, and with it every relay. On a busy
// machine that outlasts a tick time, so it is over before any case depends on a relay being prompt.
const [starting, queueing] = [barrier(), barrier()];

async function slowLine(connections: "workers" | "inline", tickTime: number | undefined) {
  using started = starting(), queued = queueing();
  await using cluster = await startCluster({ beam, connections });
  const peer = cluster.beam.name;
  const pass = throttled(3 * MB);
  let ticks = 0;
  await using line = await relay(await portOf(cluster.beam), (chunk, to) => {
    if (to === line.sockets[0] && chunk.every((byte) => byte === 0)) ticks += chunk.length / 4;
    return pass(chunk, to);
  });
  await using node = await cluster.startNode({ tickTime, routes: { [peer]: { port: line.port } } });
  const bytes = new Uint8Array(20 * MB).fill(7);
  await started.pass();
  await queued.pass();
  await node.connect(peer);
  await cluster.beam.eval(`monitor_node('${node.name}', true)`);
  if (tickTime) {
    const copy = await cluster.beam.evalBytes(`erlang:md5(binary:copy(<<7>>, ${bytes.length}))`);
    assert.deepEqual(await node.rpc(peer, "erlang", "md5", [bytes]), copy);
  } else assert.deepEqual(await node.rpc(peer, "binary", "copy", ["\x07", bytes.length]), bytes);
  // The BEAM's clock cannot be advanced. It ticks each second while the line is idle.
  ticks = 0;
  await until(() => ticks >= 15 || node.nodes().length === 0);
  assert.equal(await cluster.beam.eval(NOTHING_DOWN), "up");
  assert.deepEqual([node.nodes(), line.sockets.length, cluster.logs], [[peer], 1, []]);
}

async function slowClose(inGroup: boolean, count: number, size: number) {
  using started = starting(), queued = queueing();
  await using cluster = await startCluster();
  const peer = cluster.beam.name;
  await using line = await relay(await portOf(cluster.beam), throttled(1.5 * MB));
  const node = await cluster.startNode({ routes: { [peer]: { port: line.port } } });
  await cluster.beam.eval("register(sink, self())");
  const args = [atom(peer), count, size] as const;
  const group = inGroup ? await node.startGroup(PROCESSES) : undefined;
  await node.connect(peer);
  await started.pass();
  await node.start(group?.behaviour("burst", ...args) ?? burst(...args));
  await Promise.all([node.close(), queued.pass()]);
  assert.equal(await cluster.beam.eval(takeBurst(count, size)), "ok");
}

Deno.test("over time", (t) =>
  together(t, {
    "20 MB go out over a slow line, and the connection outlives 15 idle ticks": () =>
      slowLine("workers", 4000),
    "20 MB come in likewise, though only the BEAM has a short tick time": () =>
      slowLine("inline", undefined),
    "close waits for a slow peer to take many messages": () => slowClose(false, 2400, 10_000),
    "close waits for a slow peer to take large ones": () => slowClose(false, 2, 12 * MB),
    "close waits for a slow peer to take a group's large ones": () => slowClose(true, 2, 12 * MB),

    async "a group answers calls while the main isolate is busy for 10 s"() {
      using started = starting();
      await using cluster = await startCluster({ beam });
      const code = `
        import { startNode } from "${new URL("../../mod.ts", import.meta.url)}";
        await using node = await startNode({ name: "busy@127.0.0.1", cookie: "${COOKIE}",
          tickTime: 4000, epmd: { port: ${cluster.epmd.port} } });
        const group = await node.startGroup("${PROCESSES}");
        await node.start(group.behaviour("server"), { name: "server" });
        await node.connect("${cluster.beam.name}");
        console.log("blocked");
        Deno.stdin.readSync(new Uint8Array(1));`;
      await using child = new Deno.Command(Deno.execPath(), {
        args: ["eval", "--no-check", code],
        stdin: "piped",
        stdout: "piped",
      }).spawn();
      const output = new Output(child.stdout);
      started.pass();
      await output.waitFor("blocked", 60_000);
      // The six seconds without a call leave the connection nothing but its ticks.
      const result = await cluster.beam.eval(`Node = 'busy@127.0.0.1', monitor_node(Node, true),
        [begin timer:sleep(Pause), Pause = gen_server:call({server, Node}, Pause, 15000) end
          || Pause <- lists:duplicate(20, 100) ++ [6000] ++ lists:duplicate(20, 100)],
        ${NOTHING_DOWN}`).finally(() => child.stdin.close());
      await output.ended;
      assert.deepEqual([result, (await child.status).code], ["up", 0]);
    },
  }));

// A worker has a clock of its own, so the connections of these tests run inline.

Deno.test("a peer that falls silent is dropped, and does not hold up close", async () => {
  await using cluster = await startCluster({ node: { tickTime: 2000, connections: "inline" } });
  const { node, beam: { name } } = cluster;
  const closing = await cluster.startNode({ connections: "inline" });
  using time = new ManualClock();
  await Promise.all([node.connect(name), closing.connect(name)]);
  await cluster.beam.kill("SIGSTOP");
  const down = await time.skipping(
    500,
    run(node, (self) => (self.monitorNode(name), self.receive())),
  );
  assert.deepEqual(down, tuple(atom("nodedown"), atom(name)));
  await node.close();
  assert.match(cluster.logs.join(), /silent for 2000 ms/);
  await closing.start(burst(name, 200, 100_000));
  await time.skipping(5000, closing.close());
});

Deno.test("a handshake in which the peer stays silent ends, in either direction", async () => {
  const greeted = Promise.withResolvers();
  await using silent = await serve((socket) => socket.once("data", greeted.resolve));
  const routes = { "peer@127.0.0.1": { port: silent.port } };
  await using cluster = await startCluster({
    beam: false,
    node: { routes, connections: "inline" },
  });
  using time = new ManualClock();
  const caller = connect({ host: "127.0.0.1", port: cluster.node.port! }).resume();
  await Promise.all([
    once(caller, "close"),
    assert.rejects(cluster.node.connect("peer@127.0.0.1"), {
      code: "timeout",
      message: /stayed silent in the handshake until the setup time of 7000 ms ended/,
    }),
    greeted.promise.then(() => until(() => time.dueIn(7000) >= 2)).then(() => time.advance(7000)),
  ]);
});
