import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { atom, type NodeOptions, type PeerInfo } from "../../../mod.ts";
import {
  type SelfSignedCertificate,
  selfSignedCertificate,
} from "../../../src/cluster/certificate.ts";
import type { Beam } from "../../support/beam.ts";
import { COOKIE, PLACEMENTS, startCluster } from "../../support/cluster.ts";
import { startTlsBeam } from "../../support/tls.ts";
import { HANDS_OVER, spyOnDescriptors } from "../descriptors.ts";
import { PROCESSES, takeBurst } from "../helpers.ts";

/** Chains for the key of `foreign`, with how each is refused, and the CA to trust if not `ours`. */
async function forge(beam: Beam, ours: SelfSignedCertificate, foreign: SelfSignedCertificate) {
  const pems = { Ca: ours.ca, Leaf: foreign.cert, Key: foreign.key };
  for (const [name, pem] of Object.entries(pems)) await beam.bind(name, Buffer.from(pem));
  await beam.eval(`
    Tbs = fun(Pem) -> [{_, Der, _}] = public_key:pem_decode(Pem),
      element(2, public_key:pkix_decode_cert(Der, otp)) end,
    Name = fun(ca) -> element(7, Tbs(Ca));
      (N) -> {rdnSequence, [[{'AttributeTypeAndValue', {2,5,4,3}, {utf8String, list_to_binary(N)}}]]} end,
    Sign = fun(Kind, Subject, Issuer) ->
      Fields = [{5, Name(Issuer)}, {7, Name(Subject)} | case Kind of
        v1 -> [{2, v1}, {11, asn1_NOVALUE}]; v3 -> []; ca -> [{11, element(11, Tbs(Ca))}] end],
      Body = lists:foldl(fun({N, V}, T) -> setelement(N, T, V) end, Tbs(Leaf), Fields),
      Der = public_key:pkix_sign(Body, public_key:pem_entry_decode(hd(public_key:pem_decode(Key)))),
      public_key:pem_encode([{'Certificate', Der, not_encrypted}]) end, ok`);
  const sign = async (args: string) =>
    Buffer.from(await beam.evalBytes(`Sign(${args})`)).toString();
  const leaf = await sign(`v3, "localhost", "middle"`);
  return [
    [await sign(`v3, "localhost", ca`), /^tls: .*from the CA/],
    [await sign(`v1, "localhost", ca`), /^tls: .*(version 1|signature failure)/],
    [leaf + await sign(`v1, "middle", ca`), /^tls: /],
    [leaf + await sign(`ca, "middle", "root"`), undefined, await sign(`ca, "root", "root"`)],
  ] as [string, RegExp?, string?][];
}

Deno.test("TLS", async (t) => {
  const tls = await selfSignedCertificate();
  const foreign = await selfSignedCertificate();
  const misnamed = await selfSignedCertificate({ hosts: ["other.test"] });
  await using cluster = await startCluster();
  await using secure = await startTlsBeam(cluster, tls);
  const { beam } = secure;
  await beam.eval("register(sink, self()), Big = rand:bytes(5000000), ok");
  const forged = await forge(beam, tls, foreign);
  const said: string[] = [];
  const ping = (node: { name: string }, from = beam) => from.eval(`net_adm:ping('${node.name}')`);
  const refused = async (connecting: Promise<void>, message: RegExp) => {
    const error = await connecting.then(() => assert.fail("It connected"), (error) => error);
    said.push(error.stack);
    assert.match(`${error.code}: ${error.message}`, message);
  };

  for (const connections of PLACEMENTS) {
    const start = async (options: Partial<NodeOptions>) => {
      const warning = Promise.withResolvers<string>();
      const note = (text: string) => void said.push(text);
      const warn = (text: string) => (note(text), warning.resolve(text));
      const logger = { error: warn, warn, debug: note };
      const node = await cluster.startNode({
        connections,
        logger,
        trace: "handshakes",
        ...options,
      });
      // A warning that never comes fails its step, and does not hang it.
      AbortSignal.timeout(30_000).onabort = () => warning.resolve("none");
      return Object.assign(node, { warning: warning.promise });
    };
    const step = (name: string, test: () => Promise<void>) =>
      t.step(`${name} (${connections})`, test);

    for (const way of ["dialled", "accepted", "pumped"]) {
      await step(`carries bulk data, and is flushed by close: ${way}`, async () => {
        using spy = await spyOnDescriptors(way !== "pumped");
        const peers: PeerInfo[] = [];
        const node = await start({ tls, authorize: (peer) => peers.push(peer) > 0 });
        const group = await node.startGroup(PROCESSES);
        await node.start(group.behaviour("server"), { name: "server" });
        if (way === "dialled") await node.connect(beam.name);
        const calls = `[true = X =:= gen_server:call({server, '${node.name}'}, X, 20000)
          || X <- [1, Big | lists:seq(1, 50)]], ok`;
        assert.equal(await beam.eval(calls), "ok");
        await node.start(group.behaviour("burst", atom(beam.name), 50, 100_000));
        await node.close();
        assert.equal(await beam.eval(takeBurst(50, 100_000)), "ok");
        assert.equal(spy.count, way === "accepted" && HANDS_OVER ? 1 : 0);
        assert.equal(await Promise.race([node.warning, "none"]), "none");
        const [{ certificate, ...peer }] = peers;
        assert.deepEqual(peer, {
          name: beam.name,
          dialled: way === "dialled",
          address: "127.0.0.1",
        });
        assert.equal(certificate?.commonName, "Beamlet development");
        assert.deepEqual(certificate.altNames.slice(0, 2), [
          "DNS:localhost",
          "IP Address:127.0.0.1",
        ]);
        assert.match(certificate.fingerprint, /^([0-9A-F]{2}:){31}[0-9A-F]{2}$/);
      });
    }

    await step("a peer that disconnects has merely closed", async () => {
      const node = await start({ tls });
      const events = node.events();
      assert.equal(await ping(node), "pong");
      await beam.eval(`erlang:disconnect_node('${node.name}')`);
      await events.next();
      assert.equal((await events.next()).value.reason.code, "closed");
    });

    await step("a BEAM from another CA is refused, dialled or dialling", async () => {
      const node = await start({ tls: { ...tls, cert: tls.cert + tls.ca, ca: foreign.ca } });
      await refused(node.connect(beam.name), /^tls: .*from the CA in tls.ca/);
      assert.equal(await ping(node), "pang");
      assert.match(await node.warning, /TLS failed.*from the CA in tls.ca/);
    });

    await step("a BEAM refuses a node from another CA, or without a certificate", async () => {
      const node = await start({ tls: { ...foreign, ca: tls.ca } });
      await refused(node.connect(beam.name), /^tls: .*trusts the CA of tls.cert/);
      assert.equal(await ping(node), "pang");
      assert.match(await node.warning, /TLS failed.*trusts the CA of tls.cert/);
      const bare = await start({ tls: { ca: tls.ca }, listen: false });
      await refused(bare.connect(beam.name), /^tls: .*trusts the CA of tls.cert/);
    });

    for (const handOver of [true, false]) {
      await step(`a client needs a certificate from the CA (hand-over: ${handOver})`, async () => {
        using _spy = await spyOnDescriptors(handOver);
        for (const shown of [{}, foreign]) {
          const server = await start({ tls });
          const client = await start({ tls: { ...shown, ca: tls.ca }, listen: false });
          await refused(client.connect(server.name), /^tls: /);
          assert.match(await server.warning, /TLS failed.*from the CA in tls.ca/);
          assert.deepEqual(server.nodes(), []);
        }
      });
    }

    await step("a dialled peer's certificate must name its host, or serverName", async () => {
      const server = await start({ tls: misnamed });
      await refused((await start({ tls: misnamed })).connect(server.name), /^tls: .*name its host/);
      const client = await start({ tls: { ...misnamed, serverName: "other.test" } });
      await client.connect(server.name);
      const strict = await start({ tls: { ...tls, serverName: "other.test" } });
      await refused(strict.connect(beam.name), /^tls: .*name its host/);
      const name = `app_${connections}@other.test`;
      const { port } = await start({ name, tls: misnamed, listen: { hostname: "127.0.0.1" } });
      const routes = { [name]: { hostname: "127.0.0.1", port } };
      await (await start({ tls: misnamed, routes })).connect(name);
      const both = misnamed.ca + tls.ca;
      await (await start({ tls: { ...tls, ca: both } })).connect(beam.name);
      assert.equal(await ping(await start({ tls: { ...tls, ca: both } })), "pong");
    });

    await step("an issuer's name is not enough, but an intermediate CA is", async () => {
      for (const [cert, refusal, ca = tls.ca] of forged) {
        const shown = { ca: tls.ca, cert, key: foreign.key, serverName: "localhost" };
        const [server, client] = [await start({ tls: shown }), await start({ tls: shown })];
        const node = await start({ tls: { ...tls, ca, serverName: "localhost" } });
        if (refusal) {
          await refused(node.connect(server.name), refusal);
          await refused(client.connect(node.name), /^tls: /);
        } else await Promise.all([node.connect(server.name), client.connect(node.name)]);
      }
    });

    await step("verify: false takes any certificate, or none", async () => {
      const server = await start({
        tls: { cert: misnamed.cert, key: misnamed.key, verify: false },
      });
      const client = await start({ tls: { verify: false }, listen: false });
      await client.connect(server.name);
      assert.deepEqual(client.nodes(), [server.name]);
    });

    await step("a plain BEAM and a node with TLS", async () => {
      const node = await start({ tls });
      assert.equal(await ping(node, cluster.beam), "pang");
      assert.match(await node.warning, /TLS failed.*-proto_dist inet_tls/);
      const plain = await start({});
      await refused(node.connect(plain.name), /^tls: .*speaks TLS too/);
    });

    await step("a BEAM with TLS and a plain node", async () => {
      const node = await start({});
      await refused(node.connect(beam.name), /^tls: .*the tls option/);
      assert.equal(await ping(node), "pang");
      assert.match(await node.warning, /speaks TLS.*the tls option/);
    });
  }

  // A plain BEAM takes the start of a TLS greeting for a length, and waits for the rest.
  await t.step("a plain BEAM that is dialled", async () => {
    await using plain = await cluster.startBeam({ args: ["-kernel", "net_setuptime", "1"] });
    await Promise.all(PLACEMENTS.map(async (connections) => {
      const node = await cluster.startNode({ connections, tls });
      await refused(node.connect(plain.name), /^tls: .*-proto_dist inet_tls/);
    }));
  });

  await t.step("bad options are named", async () => {
    const damaged = (pem: string) => pem.replace(/\n.{20}/, "\n");
    const bad: [unknown, RegExp][] = [
      [tls.key, /option tls must be an object/],
      [[tls.key], /option tls must be an object/],
      [{ ...tls, ca: undefined }, /tls.ca must be PEM/],
      [{ ...tls, ca: tls.key }, /Cannot use the option tls.ca/],
      [{ ...tls, ca: damaged(tls.ca) }, /Cannot use the option tls.ca/],
      [{ ca: tls.ca }, /tls.cert must be PEM/],
      [{ ...tls, key: "key.pem" }, /tls.key must be PEM/],
      [{ ...tls, key: foreign.key }, /not that of the certificate/],
      [{ ...tls, key: damaged(tls.key) }, /tls.key: it is damaged/],
      [{ ...tls, cert: tls.key }, /tls.cert: it holds no certificate/],
      [{ ...tls, serverName: "" }, /tls.serverName/],
      [{ ...tls, verify: "no" }, /tls.verify/],
    ];
    for (const [tls, message] of bad) {
      const starting = cluster.startNode({ tls } as NodeOptions).then(() => {});
      await refused(starting, message);
    }
  });

  await t.step("nothing that was said holds a key or the cookie", () => {
    const keys = [tls, foreign, misnamed].flatMap(({ key }) => key.split("\n").slice(1, 3));
    assert.ok(said.length > 50);
    for (const secret of [COOKIE, ...keys.map((line) => line.slice(22, 44))]) {
      assert.ok(!said.join().includes(secret));
    }
  });
});
