import assert from "node:assert/strict";
import { listNames, lookUp, register } from "../../src/epmd/client.ts";
import { publish } from "../../src/epmd/publisher.ts";
import { startEpmdServer } from "../../src/epmd/server.ts";
import { readUpTo } from "../../src/epmd/wire.ts";
import { writeAll } from "../../src/net/streams.ts";
import { startBeam } from "../support/beam.ts";
import { freePort, startEpmd } from "../support/epmd.ts";
import { eventually } from "../support/eventually.ts";
import { Output } from "../support/output.ts";
import { accepts, alive2, at, deno, fakeEpmd, framed, runDeno, source } from "./helpers.ts";

const DEFAULTS = { port: 1234, hidden: true, loopback: true, embed: true };

async function node(alive: string, epmdPort: number, options = {}) {
  const warnings: string[] = [];
  const warn = (text: string) => void warnings.push(text);
  const publication = await publish({ ...DEFAULTS, alive, epmdPort, warn, ...options });
  return { ...publication, warnings, [Symbol.asyncDispose]: publication.close };
}

const names = async (port: number) => (await listNames(at(port))).map(({ name }) => name).sort();
const settlesOn = (port: number, wanted: string[]) =>
  eventually(async () => assert.deepEqual(await names(port), wanted));
const publishCode = (alive: string, epmdPort: number) => `
  import { publish } from ${source("epmd/publisher.ts")};
  const options = ${JSON.stringify({ ...DEFAULTS, alive, epmdPort })};
  const publication = await publish({ ...options, warn: console.log });`;

Deno.test("it uses the EPMD that runs, and takes its place when it goes", async () => {
  await using epmd = await startEpmd();
  await using beam = await startBeam({ epmdPort: epmd.port, name: "app" });
  await using a = await node("a", epmd.port);
  await using _b = await node("b", epmd.port);
  await assert.rejects(node("app", epmd.port), { code: "name_taken" });
  await epmd.stop();
  await settlesOn(epmd.port, ["a", "app", "b"]);
  assert.equal(await beam.eval(`erl_epmd:port_please("a", {127,0,0,1})`), "{port,1234,6}");
  assert.deepEqual(a.warnings, []);
});

Deno.test("nodes share one embedded EPMD, which stops with the last", async () => {
  const port = freePort();
  const [a, b, c] = await Promise.all(["a", "b", "c"].map((alive) => node(alive, port)));
  await assert.rejects(node("a", port), { code: "name_taken" });
  await Promise.all([a.close(), a.close(), b.close()]);
  assert.deepEqual(await names(port), ["c"]);
  await c.close();
  Deno.listen(at(port)).close();
});

Deno.test("a name can be reused at once, with a new creation", async () => {
  await using epmd = await startEpmd();
  for (const port of [epmd.port, freePort()]) {
    const creations = new Set();
    for (let i = 0; i < 20; i++) {
      await using a = await node("a", port);
      creations.add(a.creation);
    }
    assert.equal(creations.size, 20);
  }
});

Deno.test("a node can start while the last one closes", async () => {
  const port = freePort();
  let current = await node("n0", port);
  for (let i = 1; i <= 20; i++) {
    [, current] = await Promise.all([current.close(), node(`n${i}`, port)]);
    await settlesOn(port, [`n${i}`]);
  }
  await current.close();
});

Deno.test("the embedded EPMD is on loopback only while all its nodes are", async () => {
  const port = freePort();
  // 127.0.0.2 reaches a wildcard listener, but not one on 127.0.0.1.
  const reach = () => Promise.all(["127.0.0.1", "::1", "127.0.0.2"].map((ip) => accepts(port, ip)));
  await using _a = await node("a", port);
  assert.deepEqual(await reach(), [true, true, false]);
  const other = await register({ ...DEFAULTS, alive: "other" }, port);
  const wide = await node("wide", port, { loopback: false });
  assert.deepEqual(await reach(), [true, true, true]);
  await wide.close();
  assert.deepEqual(await reach(), [true, true, false]);
  assert.deepEqual(await names(port), ["a", "other"]);
  await other.close();
});

Deno.test("without embed it warns, and registers when an EPMD returns", async () => {
  const port = freePort();
  await assert.rejects(node("a", port, { embed: false }), { code: "unreachable" });
  await using first = await startEpmd({ port });
  await using a = await node("a", port, { embed: false });
  await first.stop();
  await eventually(() => assert.match(a.warnings[0], /"a" has lost.*no EPMD answers/));
  await using _second = await startEpmd({ port });
  await settlesOn(port, ["a"]);
  assert.equal(a.warnings.length, 1);
});

Deno.test("a name that another node took meanwhile is regained when it is free", async () => {
  const options = { port: freePort(), hostnames: ["127.0.0.1"] };
  await using first = await startEpmdServer(options);
  await using a = await node("a", options.port, { embed: false });
  await first.close();
  await eventually(() => assert.equal(a.warnings.length, 1));
  // The rival registers at another address, where the node's next attempt cannot come first.
  await using second = await startEpmdServer({ ...options, hostnames: ["127.0.0.2"] });
  const rival = await Deno.connect(at(options.port, "127.0.0.2"));
  await writeAll(rival, Uint8Array.from(framed(alive2("a"))));
  assert.equal((await readUpTo(rival, 6))[1], 0);
  await second.listenOn(options.hostnames);
  await eventually(() => assert.match(a.warnings[1], /taken/));
  rival.close();
  await eventually(async () => assert.equal((await lookUp("a", at(options.port))).port, 1234));
});

Deno.test("another program on EPMD's port is an error", async () => {
  await using web = fakeEpmd((conn) => writeAll(conn, new TextEncoder().encode("HTTP/1.1 400")));
  await assert.rejects(node("a", web.port), { code: "bad_reply" });
  await using rude = fakeEpmd(() => {});
  await assert.rejects(node("a", rude.port), { code: "unreachable", message: /did not reply/ });
});

Deno.test("programs that race for the port all end up registered", async () => {
  const port = freePort();
  const first = await node("first", port);
  const programs = ["a", "b", "c"].map((alive) => {
    const code = `${publishCode(alive, port)}
      await Deno.stdin.read(new Uint8Array(1));
      await publication.close();`;
    const child = deno(code, ["--allow-net"], { stdin: "piped", stdout: "piped" }).spawn();
    return { alive, child, output: new Output(child.stdout) };
  });
  await settlesOn(port, ["a", "b", "c", "first"]);
  await first.close();
  while (programs.length > 0) {
    await settlesOn(port, programs.map(({ alive }) => alive));
    const { child, output } = programs.shift()!;
    await child.stdin.close();
    assert.equal((await child.status).code, 0);
    await output.ended;
    assert.equal(output.text, "");
  }
});

Deno.test("a program exits by itself after a close between retries", async () => {
  const port = freePort();
  const code = `
    import { publish } from ${source("epmd/publisher.ts")};
    import { startEpmdServer } from ${source("epmd/server.ts")};
    const server = await startEpmdServer({ port: ${port}, hostnames: ["127.0.0.1"] });
    const options = ${JSON.stringify({ ...DEFAULTS, alive: "a", epmdPort: port, embed: false })};
    const lost = Promise.withResolvers();
    const publication = await publish({ ...options, warn: lost.resolve });
    await server.close();
    await lost.promise;
    await publication.close();
    console.log("closed");`;
  assert.equal(await runDeno(code, ["--allow-net"]), "closed");
});

Deno.test("access to 127.0.0.1 is enough, and none is Deno's own error", async () => {
  const code = `${publishCode("a", freePort())} await publication.close(); console.log("closed");`;
  assert.equal(await runDeno(code, ["--allow-net=127.0.0.1"]), "closed");
  await assert.rejects(runDeno(code, []), /NotCapable: Requires net access/);
});
