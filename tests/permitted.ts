// Uses one part of Beamlet, for a test of the permissions that docs/production/security.md gives for it.

import assert from "node:assert/strict";
import { atom, debugServer, genServer, type NodeOptions, schema, startNode } from "../mod.ts";
import * as cluster from "../src/cluster/mod.ts";
import { startCNode } from "../src/cnode/mod.ts";
import { setCompression } from "../src/compression/mod.ts";
import { metricsHandler } from "../src/metrics/mod.ts";
import { openPort } from "../src/port/mod.ts";
import { startProxy } from "../src/proxy/mod.ts";
import { raftClient, raftMember } from "../src/raft/mod.ts";
import { Registry } from "../src/registry/mod.ts";
import { participant, transaction } from "../src/saga/mod.ts";
import * as stage from "../src/stage/mod.ts";
import { decode, encode, formatTerm, parseTerm } from "../src/term/mod.ts";
import { webHandler, webWorker } from "../src/web/mod.ts";

const [part, port, folder] = Deno.args;
const common = { cookie: "c", epmd: { port: Number(port) }, connections: "inline" } as const;
const stack = new AsyncDisposableStack();
const start = async (alive: string, more?: Partial<NodeOptions>) =>
  stack.use(await startNode({ ...common, name: `${alive}@127.0.0.1`, ...more }));

const parts: Record<string, () => Promise<unknown>> = {
  async offline() {
    assert.equal(formatTerm(decode(encode(parseTerm("{a,1}")))), "{a,1}");
    new Registry().set("visits", 1);
    await cluster.selfSignedCertificate();
    await using port = openPort();
    await port.serve({ one: () => 1 });
  },
  async inline() {
    const tls = await cluster.selfSignedCertificate();
    const [a, b] = [await start("a", { tls }), await start("b", { tls })];
    const c = await start("c", { tls });
    await startProxy(c, { accept: true });
    await startProxy(b, { relay: [{ to: [c.name] }] });
    await startProxy(a, { routes: { [c.name]: [b.name] } });
    setCompression(a, { threshold: 100 });
    c.expose("m", { size: (bytes: Uint8Array) => bytes.length });
    assert.equal(await a.rpc(c.name, "m", "size", [new Uint8Array(9999)]), 9999);
    cluster.keepConnected(a, { nodes: [b.name] })[Symbol.dispose]();
    cluster.exposeObserver(a);
    const worker = await a.start(webWorker({ GET: () => new Response("hello") }));
    assert.equal((await webHandler(a, worker)(new Request("http://localhost/"))).status, 200);
    const step = await a.start(participant({ run: () => 1, compensate: () => {} }));
    assert.equal((await transaction(a, (saga) => saga.step(step, 1))).status, "committed");
    const ones = await a.start(stage.producer({ init: () => 0, handleDemand: () => [1] }));
    for await (const _ of stage.toIterable(a, ones)) break;
    await a.stats();
    assert.match(await (await metricsHandler(a)(new Request("http://localhost/"))).text(), /_up/);
    stack.use(await startCNode({ ...common, name: "cnode@127.0.0.1" }));
  },
  async debugging() {
    const node = await start("a", { debugFolder: folder });
    const server = await node.start(genServer({ init: () => 0 }), { name: "idle" });
    await debugServer(node, server, { trace: true });
    await debugServer(node, server, { logToFile: "idle.log" }).catch(({ reason }) => {
      console.log(formatTerm(reason));
    });
    node.send(server, 1);
    await debugServer(node, server, false);
  },
  async workers() {
    const [a, b] = [await start("a", { connections: "workers" }), await start("b")];
    await a.connect(b.name);
    assert.ok((await metricsHandler(a)(new Request("http://localhost/"))).ok);
  },
  async group() {
    const group = await (await start("a")).startGroup(
      new URL("./connection/processes.ts", import.meta.url),
    );
    assert.ok(group.behaviour("server"));
  },
  async cookie() {
    // Only now, since Deno's own cache is under HOME too.
    for (const name of ["HOME", "XDG_CONFIG_HOME"]) Deno.env.set(name, folder);
    await start("a", { cookie: undefined });
    assert.ok(Deno.statSync(`${folder}/.erlang.cookie`).isFile);
  },
  async raft() {
    const nodes = [await start("a"), await start("b"), await start("c")];
    const named = { name: "r", members: nodes.map(({ name }) => name) };
    for (const [index, node] of nodes.entries()) {
      const machine = {
        init: () => 0,
        apply: () => atom("ok"),
        query: () => 0,
        schemas: { state: schema.integer },
      };
      await node.start(raftMember({ ...named, ...machine, path: `${folder}/${index}.db` }));
    }
    assert.equal(await raftClient(nodes[0], named).command(1, { timeout: 30_000 }), atom("ok"));
  },
};

try {
  await parts[part]();
} finally {
  await stack.disposeAsync();
}
