import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createSocket } from "node:dgram";
import { EventEmitter, once } from "node:events";
import type { Node } from "../../mod.ts";
import { keepConnected, type PeerListOptions } from "../../src/cluster/mod.ts";
import { unregistered } from "../connection/helpers.ts";
import { PLACEMENTS, startCluster } from "../support/cluster.ts";

const backoff = { min: 10, max: 40 };

async function until(node: Node, ...names: string[]) {
  const events = node.events();
  while (!names.every((name) => node.nodes().includes(name))) await events.next();
  await events.return!();
}

/** A DNS server on loopback. Without `addresses` it says that there is no such name. */
async function serveDns() {
  const socket = createSocket("udp4");
  const server = {
    addresses: undefined as string[] | undefined,
    port: 0,
    /** Resolves when a look-up that began after this call has been acted on. */
    async polled() {
      for (let i = 0; i < 3; i++) await once(socket, "asked");
    },
    [Symbol.dispose]: () => void socket.close(),
  };
  socket.on("message", (query, from) => {
    const end = query.indexOf(0, 12) + 5;
    const wantsA = query.readUInt16BE(end - 4) === 1;
    const found = wantsA ? server.addresses ?? [] : [];
    const head = [query[0], query[1], 0x85, server.addresses ? 0x80 : 0x83, 0, 1, 0, found.length];
    const records = found.flatMap((
      ip,
    ) => [0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 0, 0, 4, ...ip.split(".")]);
    const reply = [...head, 0, 0, 0, 0, ...query.subarray(12, end), ...records].map(Number);
    socket.send(Buffer.from(reply), from.port, from.address);
    if (wantsA) socket.emit("asked");
  });
  await once(socket.bind(0, "127.0.0.1"), "listening");
  server.port = socket.address().port;
  return server;
}

Deno.test("keepConnected", async (t) => {
  await using cluster = await startCluster({ beam: { name: "app" } });
  const { beam, logs } = cluster;

  for (const connections of PLACEMENTS) {
    await t.step(`reaches the live peers, and one that comes back (${connections})`, async () => {
      logs.length = 0;
      await using node = await cluster.startNode({ connections });
      const other = await cluster.startBeam();
      const names = [node.name, "dead@127.0.0.1", beam.name, other.name];
      using list = keepConnected(node, { nodes: names, backoff });
      assert.deepEqual(list.nodes(), names.slice(1));
      await until(node, beam.name, other.name);
      const events = node.events();
      await other.kill();
      assert.equal((await events.next()).value.type, "down");
      await unregistered(cluster.epmd, other.name);
      await using again = await cluster.startBeam({ name: other.name });
      await until(node, again.name);
      assert.equal(logs.filter((line) => line.includes("connect to dead@")).length, 1);
    });

    await t.step(`follows DNS (${connections})`, async () => {
      logs.length = 0;
      using dns = await serveDns();
      await using second = await cluster.startNode({ name: "app@127.0.0.2", epmd: false });
      const routes = { [second.name]: { port: second.port } };
      await using node = await cluster.startNode({ connections, routes });
      const server = { hostname: "127.0.0.1", port: dns.port };
      const options = { query: "app.cluster.test.", basename: "app", interval: 10, server };
      using list = keepConnected(node, { dns: options, backoff });
      await dns.polled();
      assert.equal(logs.length, 1);
      assert.match(logs[0], /Cannot look up the peers at app.cluster.test/);
      dns.addresses = ["127.0.0.1", "127.0.0.2"];
      await until(node, beam.name, second.name);
      dns.addresses = undefined;
      await dns.polled();
      assert.deepEqual(list.nodes(), [beam.name, second.name]);
      dns.addresses = ["127.0.0.1"];
      await dns.polled();
      assert.deepEqual(list.nodes(), [beam.name]);
      assert.equal(node.nodes().length, 2);
    });
  }

  await t.step("asks the system's resolver by default, and ends with its node", async () => {
    const node = await cluster.startNode();
    const list = keepConnected(node, { dns: { query: "localhost", basename: "app" } });
    await until(node, beam.name);
    const ended = Array.fromAsync(node.events());
    await node.close();
    await ended;
    assert.deepEqual(list.nodes(), []);
  });

  await t.step("pauses between attempts, for at least half of the backoff", async () => {
    const dials = new EventEmitter();
    const times: number[] = [];
    const connect = () => {
      if (times.push(performance.now()) === 4) dials.emit("enough");
      return Promise.reject(new Error("down"));
    };
    await using node = await cluster.startNode({ epmd: false, transport: { connect } });
    const names = ["dead@127.0.0.1"];
    using _list = keepConnected(node, { nodes: names, backoff: { min: 100, max: 200 } });
    await once(dials, "enough");
    // The node's own pacing would have taken 140 ms.
    assert.ok(times[3] - times[0] >= 50 + 100 + 100 - 5);
  });

  await t.step("bad options are named", () => {
    const dns = { query: "localhost", basename: "app" };
    const bad: [unknown, RegExp][] = [
      [{}, /nodes, dns or both/],
      [{ hosts: [] }, /Unknown option "hosts"/],
      [{ nodes: "a@b" }, /option nodes/],
      [{ nodes: ["a"] }, /"a" is not a node name/],
      [{ nodes: [], backoff: { min: 0 } }, /backoff.min/],
      [{ nodes: [], backoff: { min: 9, max: 8 } }, /backoff.max must be at least/],
      [{ dns: { query: "localhost" } }, /dns.basename/],
      [{ dns: { ...dns, interval: NaN } }, /dns.interval/],
      [{ dns: { ...dns, server: { hostname: "localhost" } } }, /must be an IP address/],
    ];
    for (const [options, message] of bad) {
      assert.throws(() => keepConnected(cluster.node, options as PeerListOptions), message);
    }
  });
});
