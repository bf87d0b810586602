import assert from "node:assert/strict";
import { connect, createServer, type Socket } from "node:net";
import { unixSockets } from "../../examples/unix_sockets.ts";
import { atom, type NodeOptions, type Transport } from "../../mod.ts";
import { selfSignedCertificate } from "../../src/cluster/certificate.ts";
import { portOf, PROCESSES, serve, takeBurst } from "../connection/helpers.ts";
import { PLACEMENTS, startCluster } from "../support/cluster.ts";
import { runExample } from "./helpers.ts";

Deno.test("the Unix sockets example adds, and exits", async () => {
  assert.equal(await runExample("unix_sockets.ts"), "1 + 2 = 3\n");
});

function splice(near: Socket, far: Socket) {
  near.on("error", () => far.destroy()).pipe(far).on("error", () => near.destroy()).pipe(near);
}

Deno.test("a transport of Unix sockets", async (t) => {
  await using stack = new AsyncDisposableStack();
  const folder = await Deno.makeTempDir();
  stack.defer(() => Deno.remove(folder, { recursive: true }));
  const port = { ofBeam: 0 };
  const relay = createServer((near) => splice(near, connect(port.ofBeam, "127.0.0.1")));
  stack.defer(() => new Promise((resolve) => relay.close(() => resolve())));
  const cluster = stack.use(await startCluster());
  const { beam } = cluster;
  port.ofBeam = await portOf(beam);
  relay.listen(`${folder}/${beam.name}`);
  await beam.eval("register(sink, self()), Big = rand:bytes(5000000), ok");
  const tls = await selfSignedCertificate();
  const foreign = await selfSignedCertificate();

  for (const connections of PLACEMENTS) {
    const start = (options?: Partial<NodeOptions>) =>
      cluster.startNode({ connections, epmd: false, transport: unixSockets(folder), ...options });

    for (const dials of [true, false]) {
      await t.step(`${dials ? "dials" : "is dialled by"} a BEAM (${connections})`, async () => {
        const node = await start();
        assert.equal(node.port, undefined);
        const group = await node.startGroup(PROCESSES);
        await node.start(group.behaviour("server"), { name: "server" });
        await using back = await serve((near) => splice(near, connect(`${folder}/${node.name}`)));
        if (dials) await node.connect(beam.name);
        else {
          // EPMD is told that the relay's port is the node's.
          await beam.eval(`begin (fun() ->
            {ok, S} = gen_tcp:connect({127,0,0,1}, ${cluster.epmd.port}, [binary, {active, false}]),
            R = <<120, ${back.port}:16, 72, 0, 6:16, 6:16, 11:16, "${
            node.name.slice(0, 11)
          }", 0:16>>,
            ok = gen_tcp:send(S, [<<(size(R)):16>>, R]),
            {ok, <<_, 0, _/binary>>} = gen_tcp:recv(S, 0) end)() end`);
        }
        const calls = `[true = X =:= gen_server:call({server, '${node.name}'}, X, 20000)
          || X <- [1, Big | lists:seq(1, 50)]], ok`;
        assert.equal(await beam.eval(calls), "ok");
        await node.start(group.behaviour("burst", atom(beam.name), 50, 100_000));
        await node.close();
        assert.equal(await beam.eval(takeBurst(50, 100_000)), "ok");
        assert.deepEqual(cluster.logs.splice(0), []);
      });
    }

    await t.step(`carries TLS, and verifies it (${connections})`, async () => {
      const [server, client] = [await start({ tls }), await start({ tls })];
      server.expose("m", { echo: (term: unknown) => term });
      const bytes = new Uint8Array(3_000_000).fill(7);
      assert.deepEqual(await client.rpc(server.name, "m", "echo", [bytes]), bytes);
      const events = server.events();
      await client.close();
      assert.equal((await events.next()).value.reason.code, "closed");
      assert.deepEqual(cluster.logs.splice(0), []);
      const quiet = { error() {}, warn() {} };
      const guarded = await start({ tls, logger: quiet });
      for (const other of [foreign, { ...foreign, ca: tls.ca }]) {
        await assert.rejects((await start({ tls: other })).connect(guarded.name), { code: "tls" });
      }
    });

    await t.step(`reports its failures (${connections})`, async () => {
      const node = await start();
      await assert.rejects(node.connect("nobody@localhost"), /the transport failed: No such file/);
      await assert.rejects(node.connect("../x@localhost"), { code: "bad_name" });
      await assert.rejects(start({ name: node.name }), /in use/);
      const called = Promise.withResolvers<AbortSignal>();
      const transport: Transport = {
        connect: (_, { signal }) => new Promise(() => called.resolve(signal)),
      };
      const stuck = await start({ transport });
      const connecting = assert.rejects(stuck.connect("any@localhost"));
      const signal = await called.promise;
      await stuck.close();
      await connecting;
      assert.ok(signal.aborted);
    });
  }
});
