import assert from "node:assert/strict";
import { atom, ConnectionError, type PeerInfo } from "../../../mod.ts";
import { selfSignedCertificate } from "../../../src/cluster/certificate.ts";
import { run, startCluster } from "../../support/cluster.ts";

const tls = await selfSignedCertificate();

/** Both halves of a transport over a loopback port of its own. */
function sideDoor() {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const connect = () => Deno.connect({ hostname: "127.0.0.1", port: listener.addr.port });
  return { dialling: { connect }, listening: { connect, listen: () => listener } };
}

Deno.test("an added transport is hidden, has its own TLS, and leaves TCP as it was", async (t) => {
  const cases = [[undefined, tls, true], [tls, false, false], [tls, undefined, true]] as const;
  for (const [ofNode, ofTransport, secured] of cases) {
    await t.step(`TLS of the node ${!!ofNode}, in effect ${secured}`, async () => {
      const peers: PeerInfo[] = [];
      const options = { tls: ofNode, hidden: false };
      await using cluster = await startCluster({ beam: false, node: options });
      const a = cluster.node;
      const b = await cluster.startNode({ ...options, authorize: (peer) => peers.push(peer) > 0 });
      const { dialling, listening } = sideDoor();
      await b.addTransport(listening, { tls: ofTransport });
      const added = await a.addTransport(dialling, { nodes: [b.name], tls: ofTransport });
      await a.connect(b.name);
      assert.deepEqual(a.nodes({ visible: false }), [b.name]);
      await run(b, async (self) => {
        a.send(self.pid, atom("last"));
        await added[Symbol.asyncDispose]();
        assert.equal(await self.receive(), atom("last"));
      });
      assert.deepEqual(a.nodes(), []);
      await a.connect(b.name);
      assert.deepEqual(a.nodes({ visible: true }), [b.name]);
      assert.deepEqual(
        peers.map(({ address, certificate }) => [address, !!certificate]),
        [[undefined, secured], ["127.0.0.1", !!ofNode]],
      );
    });
  }
});

Deno.test("addTransport refuses bad options and taken names, and passes errors on", async () => {
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  const { node } = cluster;
  const connect = () => Promise.reject(new ConnectionError("refused", "not today"));
  const nodes = ["x@127.0.0.1"];
  await assert.rejects(node.addTransport({} as never), /an object with connect/);
  await assert.rejects(node.addTransport({ connect }, { node: [] } as never), /option "node"/);
  await assert.rejects(node.addTransport({ connect }, { nodes: ["x"] }), /not a node name/);
  const listen = () => Promise.reject(new Error("no room"));
  await assert.rejects(node.addTransport({ connect, listen }, { nodes }), /no room/);
  await node.addTransport({ connect }, { nodes });
  await assert.rejects(node.addTransport({ connect }, { nodes }), /x@127.0.0.1: it has one/);
  await assert.rejects(node.connect(nodes[0]), { code: "refused", message: /not today/ });
});
