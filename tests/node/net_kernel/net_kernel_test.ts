import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { selfSignedCertificate } from "../../../src/cluster/certificate.ts";
import { OFFERED } from "../../../src/protocol/flags.ts";
import { spyOnDescriptors } from "../../connection/descriptors.ts";
import { portOf, relay, together } from "../../connection/helpers.ts";
import { startBeam } from "../../support/beam.ts";
import { COOKIE, PLACEMENTS, startCluster } from "../../support/cluster.ts";
import { freePort } from "../../support/epmd.ts";
import { until } from "../../support/eventually.ts";
import { Output } from "../../support/output.ts";
import { startTlsBeam } from "../../support/tls.ts";

/** Sockets that never prove the cookie. Disposing of it ends them. */
class Strangers {
  readonly open = new Set<Socket>();

  async call(port: number): Promise<Socket> {
    const socket = connect({ host: "127.0.0.1", port }).on("error", () => {}).resume();
    this.open.add(socket.on("close", () => this.open.delete(socket)));
    // A program that is out of descriptors may reset it at once.
    await new Promise((resolve) => socket.on("connect", resolve).on("close", resolve));
    return socket;
  }

  /** Opens many, of which every other one sends a byte and stops. */
  async idle(port: number, count: number): Promise<void> {
    for (let i = 0; i < count; i++) {
      const socket = await this.call(port);
      if (i % 2) socket.write(Uint8Array.of(i % 4 === 1 ? 0 : 22));
    }
  }

  /** Gives a name, and resolves with the status. */
  async claim(port: number, name: string): Promise<{ socket: Socket; status: string }> {
    const socket = await this.call(port);
    const hello = Buffer.from(`..N${".".repeat(14)}${name}`);
    hello.writeUInt16BE(hello.length - 2);
    hello.writeBigUInt64BE(OFFERED, 3);
    hello.writeUInt16BE(name.length, 15);
    socket.write(hello);
    const [answer] = await once(socket, "data");
    return { socket, status: answer.toString("latin1", 3, 2 + answer.readUInt16BE()) };
  }

  [Symbol.dispose]() {
    for (const socket of this.open) socket.destroy();
  }
}

const WRONG_DIGEST = Buffer.from(`\0\x15r${"x".repeat(20)}`);
const closing = (socket: Socket) => new Promise((resolve) => socket.on("close", resolve));

/** A relay that holds every chunk after the first `free`, until it is opened. */
async function gate(port: number, free: number) {
  const [reached, opened] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
  const line = await relay(port, async (chunk, to) => {
    if (free-- <= 0) await (reached.resolve(), opened.promise);
    to.write(chunk);
  });
  return { ...line, reached: reached.promise, open: opened.resolve };
}

Deno.test("a caller that only claims a name", async (t) => {
  await using cluster = await startCluster({ beam: { name: "m" } });
  const { beam } = cluster;
  const beamPort = await portOf(beam);
  const cases: Record<string, () => Promise<void>> = {};
  for (const connections of PLACEMENTS) {
    cases[`leaves its connection alone (${connections})`] = async () => {
      await using node = await cluster.startNode({ connections });
      using strangers = new Strangers();
      await node.connect(beam.name);
      const events = node.events();
      for (const next of ["\0\x05strue", "\0\x06sfalse", "\0\x01?"]) {
        const { socket, status } = await strangers.claim(node.port!, beam.name);
        assert.equal(status, "alive");
        await closing(socket.end(Buffer.concat([Buffer.from(next), WRONG_DIGEST])));
      }
      assert.equal(await node.rpc(beam.name, "erlang", "abs", [-1]), 1);
      assert.equal(await Promise.race([events.next(), delay(0, "none")]), "none");
    };
    for (const [alive, wanted] of [["a", "ok_simultaneous"], ["z", "nok"]]) {
      cases[`leaves a dial alone, and hears ${wanted} (${connections})`] = async () => {
        await using line = await gate(beamPort, 0);
        const [name, routes] = [`${alive}_${connections}@127.0.0.1`, {
          [beam.name]: { port: line.port },
        }];
        await using node = await cluster.startNode({ name, connections, routes });
        using strangers = new Strangers();
        const answer = node.rpc(beam.name, "erlang", "abs", [-1]);
        await line.reached;
        const { socket, status } = await strangers.claim(node.port!, beam.name);
        assert.equal(status, wanted);
        if (!socket.closed) await closing(socket.end(WRONG_DIGEST));
        await strangers.claim(node.port!, beam.name);
        line.open();
        assert.equal(await answer, 1);
        assert.equal(line.sockets.length, 1);
      };
    }
    cases[`does not hold back a dial's result until it leaves (${connections})`] = async () => {
      await using node = await cluster.startNode({ connections });
      using strangers = new Strangers();
      await strangers.claim(node.port!, beam.name);
      await strangers.claim(node.port!, "absent@127.0.0.1");
      await Promise.all([
        node.connect(beam.name),
        assert.rejects(node.connect("absent@127.0.0.1"), { code: "no_such_name" }),
      ]);
      assert.equal(strangers.open.size, 2);
    };
    cases[`leaves a handshake alone, as does a flood (${connections})`] = async () => {
      await using node = await cluster.startNode({ connections, limits: { pendingHandshakes: 8 } });
      await using line = await gate(node.port!, 1);
      await using peer = await cluster.startNode({ routes: { [node.name]: { port: line.port } } });
      using strangers = new Strangers();
      const connected = peer.connect(node.name);
      await line.reached;
      await closing((await strangers.claim(node.port!, peer.name)).socket.end(WRONG_DIGEST));
      await strangers.idle(node.port!, 40);
      await until(() => strangers.open.size <= 7, "the flood cut down");
      line.open();
      await connected;
    };
  }
  await together(t, cases);
});

Deno.test("idle sockets past the limit keep no BEAM out, nor flood the log", async (t) => {
  const certificate = await selfSignedCertificate();
  await using cluster = await startCluster();
  await using secure = await startTlsBeam(cluster, certificate);
  for (const [tls, beam] of [[undefined, cluster.beam], [certificate, secure.beam]] as const) {
    for (const way of ["workers", "inline", "pumped"] as const) {
      await t.step(`${way}${tls ? ", with TLS" : ""}`, async () => {
        using _ = await spyOnDescriptors(way !== "pumped");
        const connections = way === "inline" ? way : "workers";
        const limits = { pendingHandshakes: 16 };
        const node = await cluster.startNode({ connections, tls, limits });
        using strangers = new Strangers();
        cluster.logs.length = 0;
        for (let i = 0; i < 60; i++) (await strangers.call(node.port!)).write(tls ? "\x16" : "");
        await until(() => strangers.open.size === 16, "only 16 left");
        assert.equal(await beam.eval(`net_adm:ping('${node.name}')`), "pong");
        await node.close();
        assert.equal(cluster.logs.length, 11);
        assert.match(cluster.logs[0], /a peer at 127.0.0.1: limits.pendingHandshakes is 16/);
        assert.match(cluster.logs[10], /Refused 35 more/);
      });
    }
  }

  await t.step("nor do wrong cookies and names that are not allowed", async () => {
    const node = await cluster.startNode({ allow: ["known@host"] });
    using strangers = new Strangers();
    cluster.logs.length = 0;
    for (let i = 0; i < 30; i++) {
      await closing((await strangers.claim(node.port!, "known@host")).socket.end(WRONG_DIGEST));
      assert.equal((await strangers.claim(node.port!, `n${i}@host`)).status, "not_allowed");
    }
    await node.close();
    assert.equal(cluster.logs.length, 22);
    assert.match(cluster.logs.join(), /Refused 20 more. The last: Cannot accept n29@host/);
  });
});

Deno.test("a BEAM gets in when descriptors have run out", async (t) => {
  const certificate = await selfSignedCertificate();
  const scene = (options: object, flood: "listener" | "EPMD" | "neither") => async () => {
    const [name, epmdPort] = ["js@127.0.0.1", await freePort()];
    const script = fileURLToPath(new URL("./flooded.ts", import.meta.url));
    const all = JSON.stringify({ name, cookie: COOKIE, epmd: { port: epmdPort }, ...options });
    const program = [Deno.execPath(), "run", "-A", "--no-check", script, all];
    await using child = new Deno.Command("sh", {
      args: ["-c", 'ulimit -n 160 && exec "$@"', "sh", ...program],
      stdin: "piped",
      stdout: "piped",
    }).spawn();
    await using input = Object.assign(child.stdin.getWriter(), {
      [Symbol.asyncDispose]: (): Promise<void> => input.close().then(() => output.ended),
    });
    const output = new Output(child.stdout);
    await output.waitFor(/port \d+\./);
    const port = Number(/port (\d+)/.exec(output.text)![1]);
    await using beams = new AsyncDisposableStack();
    const add = async (more = {}) => beams.use(await startBeam({ epmdPort, ...more }));
    const beam = "tls" in options
      ? beams.use(await startTlsBeam({ startBeam: add } as never, certificate)).beam
      : await add();
    using strangers = new Strangers();
    if (flood === "neither") {
      await input.write(Buffer.from("\n"));
      await output.waitFor("exhausted");
      await strangers.call(port);
      await input.write(Buffer.from("\n"));
      await output.waitFor("released");
    } else {
      for (let i = 0; i < 400; i++) await strangers.call(flood === "EPMD" ? epmdPort : port);
      await until(() => strangers.open.size < 160, "the flood cut down");
      if (flood === "listener") await output.waitFor("run out of file descriptors");
    }
    assert.equal(await beam.eval(`net_adm:ping('${name}')`), "pong");
    assert.ok(strangers.open.size > 0, "It got in only after the flood had timed out");
  };
  await together(t, {
    "through a flood of the listener": scene({}, "listener"),
    "through a flood of TLS": scene({ tls: certificate }, "listener"),
  });
  await together(t, {
    "through a flood of the embedded EPMD": scene({}, "EPMD"),
    "through the program's own files": scene({}, "neither"),
  });
});

Deno.test("limits.connections refuses a further node, whoever dials", async () => {
  await using cluster = await startCluster({ node: { limits: { connections: 1 } } });
  const { beam, node, logs } = cluster;
  const first = await cluster.startNode();
  await first.connect(node.name);
  const message = /limits.connections is 1/;
  await assert.rejects(node.connect(beam.name), { code: "refused", message });
  assert.equal(await beam.eval(`net_adm:ping('${node.name}')`), "pang");
  assert.match(logs.join(), message);
  await node.disconnect(first.name);
  assert.equal(await beam.eval(`net_adm:ping('${node.name}')`), "pong");

  // Both have been told to go on before either counts.
  const waiting = Promise.withResolvers<boolean>();
  let asked = 0;
  const authorize = () => (++asked === 2 && waiting.resolve(true), waiting.promise);
  const narrow = await cluster.startNode({ limits: { connections: 1 }, authorize });
  const both = await Promise.allSettled([narrow.connect(beam.name), narrow.connect(first.name)]);
  assert.deepEqual(both.map(({ status }) => status).sort(), ["fulfilled", "rejected"]);
});
