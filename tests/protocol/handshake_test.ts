import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { atom, type Pid, type Tuple, tuple } from "../../mod.ts";
import { clock } from "../../src/base/clock.ts";
import { portOf, relay, serve, unregistered } from "../connection/helpers.ts";
import { ManualClock } from "../support/clock.ts";
import { COOKIE, PLACEMENTS, run, startCluster } from "../support/cluster.ts";

const STYLES = [
  ["long names", {}, "127.0.0.1"],
  ["short names", { shortNames: true }, "localhost"],
  ["IPv6", { ipv6: true }, "::1"],
] as const;

for (const [style, beamOptions, host] of STYLES) {
  Deno.test(`a node dials a BEAM and is dialled by it, with ${style}`, async () => {
    await using cluster = await startCluster({ beam: beamOptions });
    const { beam } = cluster;
    for (const connections of PLACEMENTS) {
      const node = await cluster.startNode({ name: `out_${connections}@${host}`, connections });
      assert.equal(await node.rpc(beam.name, "erlang", "node"), atom(beam.name));
      const other = await cluster.startNode({ name: `in_${connections}@${host}`, connections });
      assert.equal(await beam.eval(`net_adm:ping('${other.name}')`), "pong");
      assert.deepEqual(other.nodes(), [beam.name]);
    }
    assert.equal(await beam.eval("{nodes(), length(nodes(hidden))}"), "{[],4}");
    assert.deepEqual(cluster.logs, []);
  });
}

Deno.test("simultaneous connects leave one connection, and lose nothing", async (t) => {
  await using cluster = await startCluster({ beam: { name: "m" } });
  const { beam, logs } = cluster;
  const port = await portOf(beam);
  await beam.eval("register(shell, self())");

  for (const connections of PLACEMENTS) {
    for (const alive of ["a", "z"]) {
      await t.step(`${alive} has dialled m when m dials (${connections})`, async () => {
        const [dialled, crossed] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
        await using line = await relay(port, async (chunk, to) => {
          dialled.resolve();
          await crossed.promise;
          to.write(chunk);
        });
        const name = `${alive}_${connections}@127.0.0.1`;
        const routes = { [beam.name]: { port: line.port } };
        await using node = await cluster.startNode({ name, connections, routes });
        const got = run(node, (self) => (self.register("inbox"), self.receive()));
        node.send({ name: "shell", node: beam.name }, atom("out"));
        await dialled.promise;
        // The BEAM's dial is now either done, or refused and waiting for ours.
        await beam.eval(`{inbox, '${name}'} ! in, timer:sleep(100)`);
        if (alive === "a") await got;
        assert.deepEqual(node.nodes(), alive === "a" ? [beam.name] : []);
        crossed.resolve();
        assert.equal(await got, atom("in"));
        assert.equal(await beam.eval("receive M -> M end"), "out");
        assert.equal(await beam.eval(`net_adm:ping('${name}')`), "pong");
      });

      await t.step(`${alive} and m race (${connections})`, async () => {
        const name = `${alive}_race_${connections}@127.0.0.1`;
        await using node = await cluster.startNode({ name, connections });
        for (let round = 0; round < 15; round++) {
          const ping = beam.eval(`net_adm:ping('${name}')`);
          if (round % 5 > 0) await new Promise((resolve) => setTimeout(resolve, round % 5));
          assert.equal(await node.rpc(beam.name, "erlang", "abs", [round]), round);
          assert.equal(await ping, "pong");
          await beam.eval(`monitor_node('${name}', true)`);
          await node.disconnect(beam.name);
          await beam.eval("receive {nodedown, _} -> ok end");
        }
      });
    }

    await t.step(`a node dials one whose own dial is half done (${connections})`, async () => {
      const [answered, dialled] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
      await using z = await cluster.startNode({ name: "z@127.0.0.1", connections });
      let chunks = 0;
      await using line = await relay(z.port!, async (chunk, to) => {
        if (++chunks === 2) await (answered.resolve(), dialled.promise);
        to.write(chunk);
      });
      const routes = { [z.name]: { port: line.port } };
      await using a = await cluster.startNode({ name: "a@127.0.0.1", connections, routes });
      for (const node of [a, z]) node.expose("m", { id: (x: unknown) => x });
      const there = a.rpc(z.name, "m", "id", [1]);
      await answered.promise;
      const back = z.rpc(a.name, "m", "id", [2]);
      dialled.resolve();
      assert.deepEqual(await Promise.all([there, back]), [1, 2]);
      assert.equal(line.sockets[0].readableEnded, false);
    });
  }
  assert.deepEqual(logs, []);
});

for (const connections of PLACEMENTS) {
  Deno.test(`a peer is killed under traffic and restarts (${connections})`, async () => {
    await using cluster = await startCluster({ connections });
    const { beam, node } = cluster;
    const old = await node.rpc(beam.name, "erlang", "whereis", [atom("init")]) as Pid;
    const traffic = (async () => {
      for (;;) await node.rpc(beam.name, "binary", "copy", ["x", 100_000]);
    })();
    await Promise.all([assert.rejects(traffic, /noconnection|Lost the connection/), beam.kill()]);
    await assert.rejects(node.connect(beam.name), { name: "ConnectionError" });
    await unregistered(cluster.epmd, beam.name);
    await cluster.startBeam({ name: beam.name });
    const fresh = await node.rpc(beam.name, "erlang", "whereis", [atom("init")]) as Pid;
    assert.deepEqual([fresh.id === old.id, fresh.creation === old.creation], [true, false]);
    const down = await run(node, (self) => (self.monitor(old), self.receive()));
    assert.equal((down as Tuple).elements[4], atom("noproc"));
  });

  Deno.test(`a peer restarts while its old connection seems alive (${connections})`, async () => {
    await using cluster = await startCluster({ connections });
    const { beam, node } = cluster;
    let cut = false;
    const far = connect({ host: "127.0.0.1", port: await portOf(beam) }).on("error", () => {});
    await using line = await serve((near) => near.pipe(far).pipe(near, { end: false }));
    await using held = await cluster.startNode({ routes: { [beam.name]: { port: line.port } } });
    await held.connect(beam.name);
    const down = run(held, (self) => (self.monitorNode(beam.name), self.receive()))
      .finally(() => cut = true);
    await beam.kill();
    await unregistered(cluster.epmd, beam.name);
    const again = await cluster.startBeam({ name: beam.name });
    assert.equal(cut, false);
    assert.equal(await again.eval(`net_adm:ping('${held.name}')`), "pong");
    assert.deepEqual(await down, tuple(atom("nodedown"), atom(beam.name)));
    assert.deepEqual([held.nodes(), node.nodes()], [[beam.name], []]);
    far.destroy();
  });
}

Deno.test("a handshake that fails says why", async (t) => {
  await using cluster = await startCluster();
  const { beam, node, logs } = cluster;
  const peer = "peer@127.0.0.1";
  const via = (port: number) => cluster.startNode({ routes: { [peer]: { port } } });

  await t.step("a wrong cookie, in either direction, which is never shown", async () => {
    const wrong = await cluster.startNode({ cookie: "hush-hush" });
    // The BEAM dials first: while it still counts our failed dial as pending, a ping makes none.
    assert.equal(await beam.eval(`net_adm:ping('${wrong.name}')`), "pang");
    const error = await wrong.connect(beam.name).catch((error) => error);
    assert.equal(error.code, "wrong_cookie");
    assert.match(error.message, /cookie is probably wrong/);
    await wrong.close();
    assert.match(logs.join(), /warn: Cannot accept .*its cookie is not ours/);
    assert.doesNotMatch(Deno.inspect([error, logs, wrong]), new RegExp(`hush|${COOKIE}`));
  });
  await t.step("a name that EPMD lacks", async () => {
    const message = new RegExp(`no such name.*${beam.name.split("@")[0]}`);
    await assert.rejects(node.connect(peer), { code: "no_such_name", message });
    await assert.rejects(node.rpc(peer, "erlang", "node"), { message });
  });
  await t.step("long and short names mixed", async () => {
    await assert.rejects(node.connect(beam.name.replace("127.0.0.1", "localhost")), {
      code: "bad_name",
      message: /Long and short names are mixed/,
    });
  });
  await t.step("no node name at all", async () => {
    await assert.rejects(node.connect("app"), { code: "bad_name", message: /app@127.0.0.1/ });
  });
  await t.step("a peer that closes midway, which is dialled at a falling pace", async () => {
    await using rude = await serve((socket) => socket.once("data", () => socket.end()));
    const caller = await via(rude.port);
    using time = new ManualClock();
    const started = clock.now();
    for (let i = 0; i < 5; i++) {
      const dial = time.skipping(500, caller.connect(peer));
      await assert.rejects(dial, { code: "closed", message: /middle of the/ });
    }
    assert.ok(clock.now() - started > 250);
    assert.equal(rude.sockets.length, 5);
  });
  await t.step("a peer that is no Erlang node, in either direction", async () => {
    await using web = await serve((socket) => socket.write("HTTP/1.1 400 Bad Request\r\n\r\n"));
    await assert.rejects((await via(web.port)).connect(peer), { code: "protocol" });
    const browser = connect({ host: "127.0.0.1", port: node.port! }).on("error", () => {}).resume();
    browser.write("GET / HTTP/1.1\r\n\r\n");
    await once(browser, "close");
    assert.equal(await beam.eval(`net_adm:ping('${node.name}')`), "pong");
  });
  await t.step("but any challenge will do", async () => {
    // A BEAM's own challenges are random, so it plays the acceptor by hand.
    const port = await beam.eval(`{ok, L} = gen_tcp:listen(0,
      [binary, {ip, loopback}, {packet, 2}, {active, false}]), element(2, inet:port(L))`);
    for (const challenge of [0, 2 ** 31, 2 ** 32 - 1]) {
      await using caller = await via(Number(port));
      const accepted = beam.eval(`(fun() ->
        Digest = fun(N) -> erlang:md5(["${COOKIE}", integer_to_list(N)]) end,
        {ok, S} = gen_tcp:accept(L),
        {ok, <<"N", Flags:64, _/binary>>} = gen_tcp:recv(S, 0),
        gen_tcp:send(S, "sok"),
        gen_tcp:send(S, <<"N", Flags:64, ${challenge}:32, 9:32, ${peer.length}:16, "${peer}">>),
        {ok, <<"r", Ours:32, Given/binary>>} = gen_tcp:recv(S, 0),
        gen_tcp:send(S, ["a", Digest(Ours)]),
        gen_tcp:close(S),
        Given =:= Digest(${challenge}) end)()`);
      await caller.connect(peer);
      assert.equal(await accepted, "true");
    }
  });
  await t.step("a BEAM that allows only others", async () => {
    await beam.eval("net_kernel:allow([other@localhost])");
    await assert.rejects((await cluster.startNode()).connect(beam.name), { code: "refused" });
  });
});
