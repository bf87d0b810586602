import assert from "node:assert/strict";
import { atom, formatTerm, type Node, type NodeOptions, type PeerInfo } from "../../mod.ts";
import { portOf, PROCESSES } from "../connection/helpers.ts";
import { COOKIE, PLACEMENTS, run, startCluster } from "../support/cluster.ts";
import { freePort } from "../support/epmd.ts";
import { eventually } from "../support/eventually.ts";

Deno.test("the options of a deployment", async (t) => {
  await using cluster = await startCluster();
  const { beam, logs } = cluster;
  const port = await portOf(beam);
  const ping = (node: Node, from = beam) => from.eval(`net_adm:ping('${node.name}')`);
  const whoAmI = (node: Node, peer = beam.name) => node.rpc(peer, "erlang", "node").then(String);

  for (const connections of PLACEMENTS) {
    const start = (options?: Partial<NodeOptions>) =>
      cluster.startNode({ connections, ...options });
    const step = (name: string, test: () => Promise<void>) =>
      t.step(`${name} (${connections})`, () => (logs.length = 0, test()));

    await step("a peer can have a cookie of its own", async () => {
      const options = { cookie: "ours", cookies: { [beam.name]: COOKIE } };
      assert.equal(await ping(await start(options)), "pong");
      const node = await start(options);
      await node.connect(beam.name);
      await assert.rejects(node.connect(cluster.node.name), { code: "wrong_cookie" });
      assert.equal(await ping(await start({ cookies: { [beam.name]: "other" } })), "pang");
      assert.doesNotMatch(logs.join(), new RegExp(`other|${COOKIE}`));
    });

    await step("RELEASE_COOKIE stands in for the cookie option", async () => {
      using stack = new DisposableStack();
      stack.defer(() => Deno.env.delete("RELEASE_COOKIE"));
      Deno.env.set("RELEASE_COOKIE", COOKIE);
      assert.equal(await ping(await start({ cookie: undefined })), "pong");
      Deno.env.set("RELEASE_COOKIE", "hush☃");
      assert.equal(await ping(await start()), "pong");
      const error = await start({ cookie: undefined }).catch((error) => error);
      assert.match(error.message, /RELEASE_COOKIE/);
      assert.doesNotMatch(error.message, /hush/);
    });

    await step("allow holds in both directions", async () => {
      assert.equal(await ping(await start({ allow: [beam.name] })), "pong");
      const node = await start({ allow: [cluster.node.name] });
      assert.equal(await ping(node), "pang");
      assert.match(logs.join(), /not in this node's allow/);
      await assert.rejects(node.connect(beam.name), { code: "refused" });
      await node.connect(cluster.node.name);
    });

    await step("authorize decides in both directions, after the cookie", async () => {
      const peers: PeerInfo[] = [];
      let answer: () => unknown;
      const authorize = async (peer: PeerInfo) => (peers.push(peer), await answer() as boolean);
      const node = await start({ authorize });
      for (answer of [() => false, () => "yes", () => Promise.reject(new Error("no way"))]) {
        assert.equal(await ping(node), "pang");
        const fresh = await start({ authorize });
        await assert.rejects(fresh.connect(beam.name), { code: "refused", message: /authorize/ });
        assert.deepEqual([...node.nodes(), ...fresh.nodes()], []);
      }
      // The peer can see the socket close before the refusal is logged.
      await eventually(() => assert.match(logs.join(), /authorize did not return true/));
      const address = "127.0.0.1";
      assert.deepEqual(peers.slice(0, 2), [
        { name: beam.name, dialled: false, address },
        { name: beam.name, dialled: true, address },
      ]);
      peers.length = 0;
      await assert.rejects((await start({ cookie: "other" })).connect(node.name));
      assert.deepEqual(peers, []);
      answer = () => true;
      assert.equal(await ping(node), "pong");
      assert.match(await whoAmI(await start({ authorize })), /beam_/);
    });

    await step("resolve finds what routes does not", async () => {
      const asked: string[] = [];
      const resolve = (name: string) => {
        asked.push(name);
        if (name === "throws@127.0.0.1") throw new Error("no directory");
        if (name === "bad@127.0.0.1") return { port: -1 };
        return Promise.resolve(name === beam.name ? { port } : undefined);
      };
      const routes = { [cluster.node.name]: { port: cluster.node.port } };
      const node = await start({ epmd: false, listen: false, resolve, routes });
      await node.connect(beam.name);
      await node.connect(cluster.node.name);
      assert.deepEqual(asked, [beam.name]);
      await assert.rejects(node.connect("throws@127.0.0.1"), /resolve failed: no directory/);
      await assert.rejects(node.connect("bad@127.0.0.1"), /resolve returns.* not -1/);
      await assert.rejects(node.connect("unknown@127.0.0.1"), { code: "no_epmd" });
      await (await start({ resolve })).connect(cluster.node.name);
    });

    await step("without EPMD, all nodes share one port", async () => {
      const port = freePort();
      const args = ["-erl_epmd_port", `${port}`];
      const name = "app@127.0.0.2";
      await using peer = await cluster.startBeam({ name, epmdPort: freePort(), args });
      await using node = await start({ epmd: false, listen: { port } });
      assert.equal(await ping(node, peer), "pong");
      await node.disconnect(name);
      await node.connect(name);
      await assert.rejects(start({ epmd: false, listen: { port } }), /port is taken/);

      // With -sname or -name undefined, the BEAM asks the node that it dials for a name.
      await using nameless = await cluster.startBeam({
        name: "undefined",
        epmdPort: freePort(),
        args,
      });
      const events = node.events();
      assert.equal(await nameless.eval(`net_kernel:connect_node('${node.name}')`), "true");
      assert.equal(await nameless.eval("node()"), `'${(await events.next()).value.node}'`);
      assert.equal(await ping(node, nameless), "pong");
    });

    await step("a BEAM or a node gives a dynamic name", async () => {
      const node = await start({ name: { from: beam.name } });
      assert.match(node.name, /^\w+@127\.0\.0\.1$/);
      assert.equal(node.port, undefined);
      assert.deepEqual(node.nodes(), [beam.name]);
      const group = await node.startGroup(PROCESSES);
      const pid = await node.start(group.behaviour("server"));
      assert.equal(await node.rpc(beam.name, "gen_server", "call", [pid, 7]), 7);
      await node.connect(cluster.node.name);
      assert.equal(await cluster.node.call(pid, 8), 8);
      const other = await start({ name: { from: cluster.node.name, host: "client.test" } });
      assert.match(other.name, /^\w+@client\.test$/);
      assert.match(await whoAmI(other), /beam_/);
      await assert.rejects(start({ name: { from: "none@127.0.0.1" } }), { code: "no_such_name" });
      const wrong = start({ name: { from: beam.name }, cookie: "other" });
      await assert.rejects(wrong, { code: "wrong_cookie" });
      const picky = start({ name: { from: beam.name }, authorize: () => false });
      await assert.rejects(picky, { code: "refused" });
    });

    await step("nodes that come and go are events, and messages", async () => {
      const node = await start();
      const events = Array.fromAsync(node.events());
      const unread = node.events();
      const waiting = unread.next();
      await unread.return!();
      assert.ok((await waiting).done);
      const messages = await run(node, async (self) => {
        const ref = self.monitorNodes();
        self.register("watcher");
        await beam.eval(`{watcher, '${node.name}'} ! hi, pong = net_adm:ping('${node.name}'),
          erlang:disconnect_node('${node.name}')`);
        const got = [await self.receive(), await self.receive(), await self.receive()];
        assert.ok(self.demonitor(ref));
        await node.connect(beam.name);
        self.send(self.pid, atom("last"));
        return [...got, await self.receive()].map((term) => formatTerm(term).replace(/\s/g, ""));
      });
      assert.deepEqual(messages, [
        `{nodeup,'${beam.name}',[{node_type,hidden}]}`,
        "hi",
        `{nodedown,'${beam.name}',[{nodedown_reason,connection_closed},{node_type,hidden}]}`,
        "last",
      ]);
      await node.close();
      const [up, down] = await events;
      assert.deepEqual(up, { type: "up", node: beam.name, visible: false });
      assert.match(down.type === "down" ? down.reason.message : "", /it closed the connection/);
    });

    await step("traces show handshakes and signals, but no contents", async () => {
      for (const trace of ["handshakes", "signals"] as const) {
        const lines: string[] = [];
        const note = (text: string) => void lines.push(text);
        const node = await start({ trace, logger: { error: note, warn: note, debug: note } });
        const group = await node.startGroup(PROCESSES);
        await node.start(group.behaviour("server"), { name: "server" });
        await beam.eval(`hush = gen_server:call({server, '${node.name}'}, hush)`);
        await node.disconnect(beam.name);
        assert.equal(await node.rpc(beam.name, "erlang", "get_cookie"), atom(COOKIE));
        await node.rpc(beam.name, "erlang", "is_atom", [atom("hush")]);
        await node.close();
        const text = lines.join("\n");
        const steps = /dialled by beam_.*answers ok.*proved the cookie.*ends a conn.* dials beam_/s;
        assert.match(text, steps);
        assert.doesNotMatch(text, new RegExp(`hush|${COOKIE}`));
        for (const signal of [/gets from .*message from <.* to server/, /sends to .*of {erpc,/]) {
          assert.equal(signal.test(text), trace === "signals", text);
        }
      }
    });
  }
});
