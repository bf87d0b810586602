import assert from "node:assert/strict";
import { listNames, lookUp, register } from "../../src/epmd/client.ts";
import { startEpmdServer } from "../../src/epmd/server.ts";
import { readUpTo, untilEnd } from "../../src/epmd/wire.ts";
import { writeAll } from "../../src/net/streams.ts";
import { startBeam } from "../support/beam.ts";
import { freePort, startEpmd } from "../support/epmd.ts";
import { eventually } from "../support/eventually.ts";
import { accepts, alive2, ask, at, epmdCommand, framed, trickle } from "./helpers.ts";

const NODE = { alive: "js", port: 1234, hidden: true };
const start = (options = {}) =>
  startEpmdServer({ port: freePort(), hostnames: ["127.0.0.1", "::1"], ...options });

Deno.test("real nodes find each other through it, and the real epmd reads it", async () => {
  await using server = await start();
  for (const ipv6 of [false, true]) {
    await using a = await startBeam({ epmdPort: server.port, name: "a", ipv6 });
    await using b = await startBeam({ epmdPort: server.port, name: "b", ipv6 });
    assert.equal(await a.eval(`net_adm:ping('${b.name}')`), "pong");
    assert.match(
      await epmdCommand(server.port, "-names"),
      new RegExp(`on port ${server.port} with data:\nname a at port \\d+\nname b at port \\d+\n$`),
    );
    assert.match(await epmdCommand(server.port, "-dump"), /active name +<a> at port \d+/);
    await Promise.all([a.stop(), b.stop()]);
    await eventually(async () => assert.deepEqual(await listNames(at(server.port)), []));
  }
});

Deno.test("it answers as the real epmd does", async () => {
  await using real = await startEpmd();
  await using server = await start();
  const transcript = async (port: number) => {
    using held = await Deno.connect(at(port));
    await trickle(held, framed(alive2("é")));
    using old = await Deno.connect(at(port));
    await writeAll(old, Uint8Array.from(framed(alive2("o", 5, [1, 2]))));
    const [modern, legacy] = [await readUpTo(held, 6), await readUpTo(old, 4)];
    assert.ok(legacy[3] >= 1 && legacy[3] <= 3);
    const replies = [[...modern.subarray(0, 2)], [...legacy.subarray(0, 3)]];
    const requests = [[122, 0xc3, 0xa9], [122, 111], [122, 120], [107], [115, 111], [1], [107, 0]];
    for (const body of requests) replies.push(await ask(port, framed(body)));
    for (const body of [alive2("é"), alive2("o", 5)]) {
      using conn = await Deno.connect(at(port));
      await writeAll(conn, Uint8Array.from(framed(body)));
      replies.push([...await readUpTo(conn, 4)]);
    }
    return replies;
  };
  assert.deepEqual(await transcript(server.port), await transcript(real.port));
});

Deno.test("KILL waits for the nodes to go, and STOP is ignored", async () => {
  await using server = await start();
  const registration = await register(NODE, server.port);
  await epmdCommand(server.port, "-stop", "js");
  assert.match(await epmdCommand(server.port, "-kill"), /not allowed/);
  await registration.close();
  assert.match(await epmdCommand(server.port, "-kill"), /Killed/);
  await server.closed;
});

Deno.test("a relaxed server obeys STOP and KILL", async () => {
  await using server = await start({ relaxed: true });
  const first = await register(NODE, server.port);
  assert.match(await epmdCommand(server.port, "-stop", "other"), /NOEXIST/);
  assert.match(await epmdCommand(server.port, "-stop", "js"), /STOPPED/);
  await first.closed;
  const second = await register(NODE, server.port);
  assert.notEqual(second.creation, first.creation);
  assert.match(await epmdCommand(server.port, "-kill"), /Killed/);
  await Promise.all([second.closed, server.closed]);
});

Deno.test("idle and oversized requests are dropped, and registrations stay", async () => {
  await using server = await start({ idleTimeout: 2500 });
  const registration = await register(NODE, server.port);
  const bad = [[], [0], [0, 9, 122], [255, 255], [0, 0]];
  for (const reply of await Promise.all(bad.map((bytes) => ask(server.port, bytes)))) {
    assert.deepEqual(reply, []);
  }
  for (const name of [[], [0xff], [97, 0], Array(256).fill(97)]) {
    assert.deepEqual(await ask(server.port, framed(alive2(name))), [118, 1, 0, 0, 0, 99]);
  }
  assert.deepEqual(await listNames(at(server.port)), [{ name: "js", port: 1234 }]);
  await registration.close();
});

Deno.test("a crowd of idle clients does not shut others out", async () => {
  await using server = await start({ idleTimeout: 600_000 });
  const registration = await register(NODE, server.port);
  const crowd = [];
  for (let i = 0; i < 520; i++) crowd.push(await Deno.connect(at(server.port)));
  await untilEnd(crowd[0]);
  assert.equal((await lookUp("js", at(server.port))).port, 1234);
  for (const conn of crowd) conn.close();
  await registration.close();
});

Deno.test("a port that is taken on one address is not kept on another", async () => {
  const port = freePort();
  using _taken = Deno.listen(at(port, "::1"));
  await assert.rejects(start({ port }), { code: "EADDRINUSE" });
  assert.equal(await accepts(port, "127.0.0.1"), false);
});
