import assert from "node:assert/strict";
import { atom, charlist, formatTerm, type Pid, term, tuple } from "../../mod.ts";
import { selfSignedCertificate } from "../../src/cluster/certificate.ts";
import { portOf, serve } from "../connection/helpers.ts";
import { COOKIE, startBeam } from "../support/beam.ts";
import { freePort, startEpmd } from "../support/epmd.ts";
import { SOON, start } from "./helpers.ts";

Deno.test("a C node", async (t) => {
  await using epmd = await startEpmd();
  await using beam = await startBeam({ epmdPort: epmd.port });
  await beam.load(`-module(gate). -export([wait/1, late/1]).
    wait(To) -> To ! self(), receive X -> io:format("got ~p~n", [X]), X end.
    late(To) -> spawn(fun() -> To ! self(), receive go -> To ! (catch io:format("x")) end end).`);
  const port = await portOf(beam);

  await t.step("knows itself as the BEAM does, and hides its cookie", async () => {
    await using cnode = await start(epmd, { name: "me@127.0.0.1" });
    assert.deepEqual([cnode.alive, cnode.host, cnode.cookie], ["me", "127.0.0.1", COOKIE]);
    assert.equal(await cnode.rpc(beam.name, "erlang", "node", [cnode.pid]), atom(cnode.name));
    assert.equal(cnode.pid.creation, cnode.creation);
    assert.match(await beam.eval(`erl_epmd:names({127,0,0,1})`), new RegExp(`"me",${cnode.port}`));
    assert.ok(!Deno.inspect(cnode).includes(COOKIE));
  });

  await t.step("accepts those who dial it and are let in, and no others", async () => {
    const logger = { warn() {}, error() {} };
    await using cnode = await start(epmd, { logger, authorize: (p) => p.name !== "no@127.0.0.1" });
    await using other = await start(epmd, { name: "no@127.0.0.1" });
    await assert.rejects(other.connect(cnode.name), { name: "ConnectionError" });
    await using dialled = await start(epmd);
    await cnode.connect(dialled.name);
    assert.equal(await cnode.accept({ timeout: 10 }), undefined);
    const accepted = cnode.accept(SOON);
    await beam.eval(`pong = net_adm:ping('${cnode.name}')`);
    const { name, address } = (await accepted)!;
    assert.deepEqual([name, address], [beam.name, "127.0.0.1"]);
    assert.equal((await dialled.accept(SOON))?.name, cnode.name);
  });

  await t.step("connects by address without EPMD, and finds the node again", async () => {
    for (const address of [{ port }, { node: beam.name, hostname: "127.0.0.1", port }]) {
      await using cnode = await start(epmd, { epmd: false, listen: false });
      assert.equal(await cnode.connect(address, SOON), beam.name);
      await cnode.disconnect(beam.name);
      assert.equal(await cnode.rpc(beam.name, "erlang", "node"), atom(beam.name));
      await assert.rejects(cnode.accept(), /does not listen/);
    }
    const tls = await selfSignedCertificate();
    await using server = await start(epmd, { tls, epmd: false });
    await using client = await start(epmd, { tls, epmd: false });
    assert.equal(await client.connect({ port: server.port }, SOON), server.name);
  });

  await t.step("says why an address leads nowhere", async () => {
    await using cnode = await start(epmd);
    await using silent = await serve((socket) => socket.resume());
    await using web = await serve((socket) => socket.resume().end("HTTP/1.1 400 Bad Request\r\n"));
    await assert.rejects(cnode.connect({ port: silent.port }, { timeout: 30 }), {
      code: "timeout",
    });
    await assert.rejects(cnode.connect({ port: web.port }), /not an Erlang handshake/);
    await assert.rejects(cnode.connect({ port: freePort() }), { code: "unreachable" });
    await assert.rejects(cnode.connect({ node: beam.name, port: freePort() }), /nothing answers/);
    assert.equal(await cnode.connect(beam.name), beam.name);
    await assert.rejects(cnode.connect({}), /give a node or a port/);
    await assert.rejects(cnode.connect({ host: "x" } as never), /Unknown option "host"/);
  });

  await t.step("receives while an rpc is pending, and collects it later", async () => {
    await using cnode = await start(epmd);
    let printed = "";
    const receiving = cnode.receive(SOON);
    const output = (text: string) => printed += text;
    const pending = cnode.sendRpc(beam.name, "gate", "wait", [cnode.pid], { output });
    const envelope = await receiving;
    assert.ok(envelope?.type === "send");
    assert.equal(await pending.collect({ timeout: 10 }), undefined);
    assert.deepEqual(await cnode.rpc(beam.name, "lists", "seq", [1, 2]), [1, 2]);
    cnode.send(envelope.message as Pid, false);
    assert.equal(await pending.collect(SOON), false);
    assert.equal(await pending.collect({ timeout: 0 }), false);
    assert.equal(printed, "got false\n");
    assert.equal(await cnode.receive({ timeout: 0 }), undefined);
  });

  await t.step("an rpc fails at collect, and one that is never collected is harmless", async () => {
    await using cnode = await start(epmd);
    cnode.sendRpc(beam.name, "no", "such");
    await assert.rejects(cnode.sendRpc(beam.name, "no", "such").collect(), { kind: "error" });
    const slow = cnode.sendRpc(beam.name, "timer", "sleep", [60_000], { timeout: 10 });
    await assert.rejects(slow.collect(), { reason: atom("timeout") });
  });

  await t.step("printing after an rpc has ended fails and does not hang", async () => {
    await using cnode = await start(epmd);
    const pid = await cnode.rpc(beam.name, "gate", "late", [cnode.pid], { output() {} });
    await cnode.receive(SOON);
    cnode.send(pid as Pid, atom("go"));
    const envelope = await cnode.receive(SOON);
    assert.ok(envelope?.type === "send");
    assert.match(formatTerm(envelope.message), /^\{'EXIT',\s*\{terminated/);
  });

  await t.step("calls a server, and speaks to rex as libei does", async () => {
    await using cnode = await start(epmd);
    const rex = { name: "rex", node: beam.name };
    const request = term`{call, erlang, length, [${charlist("abc")}], user}`;
    assert.equal(await cnode.call(rex, request), 3);
    cnode.send(rex, tuple(cnode.pid, request));
    const envelope = await cnode.receive(SOON);
    assert.deepEqual(envelope?.type === "send" && envelope.message, tuple(atom("rex"), 3));
  });

  await t.step("ticks while nobody receives", async () => {
    await using one = await start(epmd, { tickTime: 600 });
    await using other = await start(epmd, { tickTime: 600 });
    await one.connect(other.name);
    assert.equal(await one.receive({ timeout: 1200 }), undefined);
  });

  await t.step("closing ends its waits and its loop", async () => {
    const cnode = await start(epmd);
    const pending = cnode.sendRpc(beam.name, "timer", "sleep", [60_000]);
    const waits = [cnode.receive(), cnode.accept(), pending.collect()];
    const refused = waits.map((wait) => assert.rejects(wait, /has closed/));
    const loop = Array.fromAsync(cnode);
    await cnode.close();
    await Promise.all(refused);
    assert.deepEqual(await loop, []);
    assert.throws(() => cnode.send(cnode.pid, 1), /has closed/);
  });

  await t.step("bad input is named", async () => {
    await assert.rejects(start(epmd, { hidden: false } as never), /always hidden/);
    await assert.rejects(start(epmd, { cokie: "x" } as never), /Unknown option "cokie"/);
    await assert.rejects(start(epmd, { timeout: -1 }), /0 or more milliseconds/);
    await using cnode = await start(epmd);
    assert.throws(() => cnode.send("log" as never, 1), /give a pid, \{ name, node \}/);
    await assert.rejects(cnode.receive({ timout: 1 } as never), /Unknown option "timout"/);
    await assert.rejects(cnode.receive({ signal: AbortSignal.abort("why") }), /why/);
  });

  await t.step("starting takes a timeout", async () => {
    await using silent = await serve((socket) => socket.resume());
    const name = { from: "any@127.0.0.1" };
    const routes = { [name.from]: { port: silent.port } };
    await assert.rejects(start(epmd, { name, routes, timeout: 50 }), { code: "timeout" });
  });
});
