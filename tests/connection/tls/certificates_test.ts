import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:net";
import { certificateOf, secure, type TlsOptions } from "../../../src/connection/tls/tls.ts";
import { tlsOf } from "../../../src/node/options/settings.ts";
import { startBeam } from "../../support/beam.ts";
import { curve, type Issued, issuer, openssl } from "./openssl.ts";

Deno.test("certificates from openssl, shown by a BEAM", async (t) => {
  await using beam = await startBeam({ distributed: false });
  await beam.eval("logger:set_primary_config(level, none), ssl:start()");
  using made = issuer();
  const { authority, leaf } = made;
  const root = authority("root");
  const own = leaf(root);
  const der = ({ cert }: Issued) => `<<${Buffer.from(new X509Certificate(cert).raw).join()}>>`;

  /** Dials a BEAM that shows `chain`, and gives the certificate or the error's message. */
  async function dial(chain: Issued[], options: TlsOptions, host = "localhost", demands = "") {
    const port = await beam.eval(`(fun() ->
      {ok, L} = ssl:listen(0, [{ip, loopback}, {active, false}, {cert, [${chain.map(der)}]},
        {keyfile, "${chain[0].path}.key"} ${demands}]),
      spawn(fun() ->
        {ok, S} = ssl:transport_accept(L), {_, T} = ssl:handshake(S),
        catch ssl:send(T, "hello"), catch ssl:recv(T, 0) end),
      element(2, element(2, ssl:sockname(L))) end)()`);
    const socket = connect({ host: "127.0.0.1", port: Number(port) });
    await once(socket, "connect");
    try {
      const secured = await secure(
        socket,
        tlsOf(options, false),
        host,
        AbortSignal.timeout(20_000),
      );
      await once(secured, "data");
      return { certificate: certificateOf(secured) };
    } catch (error) {
      return { error: (error as Error).message };
    } finally {
      socket.destroy();
    }
  }

  await t.step("a host is named exactly when OTP finds it named", async () => {
    const uri = "spiffe://example/a, IP Address:127.0.0.1, DNS:localhost";
    const cases: [names: string[], subject?: string][] = [
      [[`URI=${uri}`]],
      [["DNS=a, DNS:localhost, IP Address:127.0.0.1"]],
      [["email=a@b, DNS:localhost"]],
      [["DNS=LocalHost", "IP.1=127.0.0.1", "IP.2=0:0:0:0:0:0:0:1"]],
      [["DNS=localhost.evil.test", "IP=127.0.0.10"]],
      [["DNS=*"]],
      [[], "/CN=127.0.0.1"],
      [[], "/O=a\nCN=localhost/CN=b, CN=localhost"],
      [["IP=127.0.0.1"], "/CN=localhost"],
      [["URI=spiffe://example/a"], "/CN=localhost"],
    ];
    const hosts = {
      "localhost": `{dns_id, "localhost"}`,
      "127.0.0.1": "{ip, {127,0,0,1}}",
      "::1": "{ip, {0,0,0,0,0,0,0,1}}",
    };
    for (const [names, subject] of cases) {
      const shown = leaf(root, names, subject);
      for (const [host, id] of Object.entries(hosts)) {
        const named = await beam.eval(`public_key:pkix_verify_hostname(${der(shown)}, [${id}])`);
        const { error = "named" } = await dial([shown], { ca: root.cert }, host);
        const wanted = named === "true" ? /^named$/ : /does not name its host/;
        assert.match(error, wanted, `${host} in ${names} ${subject}: ${error}`);
      }
    }
  });

  // OTP 29 no longer reads the common name, so no BEAM judges this on every release.
  await t.step("a common name names a host, where there is no alternative name", async () => {
    for (const subject of ["/CN=localhost", "/CN=other/CN=localhost"]) {
      const shown = [leaf(root, [], subject)];
      assert.equal((await dial(shown, { ca: root.cert })).error, undefined);
      assert.match((await dial(shown, { ca: root.cert }, "127.0.0.1")).error!, /does not name/);
    }
  });

  await t.step("a wildcard stands for one label", async () => {
    const shown = [leaf(root, ["DNS=*.a.test"])];
    assert.equal((await dial(shown, { ca: root.cert }, "x.a.test")).error, undefined);
    for (const host of ["a.test", "x.y.a.test", "x.b.test"]) {
      assert.match((await dial(shown, { ca: root.cert }, host)).error!, /does not name/);
    }
  });

  await t.step("authorize gets each name whole", async () => {
    const names = ["URI=x://a, DNS:admin", "DNS=localhost", "IP=fe80:0::1", "email=a@b"];
    const shown = leaf(root, names, "/O=x\nCN=admin/CN=é, CN=admin");
    const { certificate } = await dial([shown], { ca: root.cert });
    assert.deepEqual([certificate?.commonName, certificate?.altNames], [
      "é, CN=admin",
      ["URI:x://a, DNS:admin", "DNS:localhost", "IP Address:fe80::1", "email:a@b"],
    ]);
  });

  await t.step("a valid chain is accepted, or what Deno lacks is named", async () => {
    const pss = (
      salt: string,
    ) => ["-sigopt", "rsa_padding_mode:pss", "-sigopt", `rsa_pss_saltlen:${salt}`];
    const cases: [key: string[], flags: string[], lack?: RegExp][] = [
      [curve("P-521"), ["-sha256"]],
      [curve("P-521"), ["-sha512"]],
      [curve("P-384"), ["-sha256"]],
      [["ed25519"], []],
      [["rsa:2048"], pss("digest")],
      [["rsa:2048"], pss("max"), /RSA-PSS .*Deno cannot verify|\(certificate signature failure/],
      [["ed448"], [], /Ed448, which Deno cannot verify/],
      [curve("secp256k1"), [], /a curve other than .*Deno cannot verify/],
    ];
    for (const [key, flags, lack] of cases) {
      const [ca, impostor] = [authority("ca", { key }), authority("ca", { key })];
      const shown = leaf(ca, undefined, undefined, { flags });
      const { error = "trusted" } = await dial([shown], { ca: ca.cert });
      assert.match(error, lack ?? /^trusted$/, `${key} ${flags}: ${error}`);
      assert.match((await dial([shown], { ca: impostor.cert })).error!, /^TLS failed/);
    }
  });

  await t.step("a short RSA key is refused, and so is a cipher without ECDHE", async () => {
    const weak = authority("weak", { key: ["rsa:1024"] });
    assert.match((await dial([leaf(weak)], { ca: weak.cert })).error!, /^TLS failed/);
    const shown = [leaf(root, undefined, undefined, { key: ["rsa:2048"] })];
    const offer = (cipher: string) =>
      dial(
        shown,
        { ca: root.cert },
        "localhost",
        `, {versions, ['tlsv1.2']}, {ciphers, ["${cipher}"]}`,
      );
    assert.equal((await offer("ECDHE-RSA-AES128-GCM-SHA256")).error, undefined);
    assert.match((await offer("AES128-GCM-SHA256")).error!, /^TLS failed/);
  });

  await t.step("a self-issued CA does not count against pathlen", async () => {
    const verdict = async (chain: Issued[], ca: Issued) => {
      const path = `public_key:pkix_path_validation(${der(ca)}, [${
        chain.toReversed().map(der)
      }], [])`;
      assert.equal(await beam.eval(`element(1, ${path})`), "ok");
      return (await dial(chain, { ca: ca.cert })).error ?? "trusted";
    };
    const top = authority("top", {}, ",pathlen:0");
    const renewed = authority("top", { ca: top });
    assert.equal(await verdict([leaf(renewed), renewed], top), "trusted");
    const middle = authority("middle", { ca: root }, ",pathlen:0");
    const lower = authority("middle", { ca: middle });
    assert.match(await verdict([leaf(lower), lower, middle], root), /self-issued .*Deno cannot/);
  });

  const good = { cert: own.cert, key: own.key, ca: root.cert };
  const trusted = (...flags: string[]) => openssl(["x509", "-trustout", ...flags], root.cert);
  const each = (change: (pem: string) => string) =>
    Object.fromEntries(Object.entries(good).map(([name, pem]) => [name, change(pem)]));

  await t.step("PEM connects as people save it", async () => {
    const demands = `, {verify, verify_peer}, {fail_if_no_peer_cert, true}, {cacerts, [${
      der(root)
    }]}`;
    const forms = [
      { cert: own.cert + own.key, key: own.cert + own.key },
      { cert: own.key + root.cert + own.cert, key: own.key + own.cert, ca: own.key + root.cert },
      { key: openssl(["ecparam", "-name", "P-256"]) + openssl(["ec"], own.key) },
      { ca: trusted("-addtrust", "serverAuth", "-setalias", "root") },
      { ca: openssl(["x509", "-text"], root.cert) },
      each(JSON.stringify),
      each((pem) => pem.replaceAll("\n", " ")),
      each((pem) => pem.replaceAll("\n", "")),
      each((pem) => `\ufeff${pem.replaceAll("\n", "\r\n  ")}`),
    ];
    for (const [index, form] of forms.entries()) {
      const { error } = await dial([own], { ...good, ...form }, "localhost", demands);
      assert.equal(error, undefined, `form ${index}: ${error}`);
    }
  });

  await t.step("PEM that cannot work is refused by its cause", () => {
    const encrypt = (command: string) =>
      openssl([command, "-aes128", "-passout", "pass:secret"], own.key);
    const cases: [TlsOptions, RegExp][] = [
      [{ key: encrypt("pkey") }, /tls.key: it is encrypted/],
      [{ key: encrypt("ec") }, /tls.key: it is encrypted/],
      [{ key: openssl(["pkey", "-pubout"], own.key) }, /no private key, only PUBLIC KEY/],
      [{ cert: own.key, key: own.cert }, /tls.cert: it holds no certificate, only PRIVATE KEY/],
      [{ key: root.key }, /not that of the certificate/],
      [{ ca: own.cert.slice(0, 200) + root.cert }, /tls.ca: .*cut off/],
      [{ ca: root.cert + own.cert.replace(/\n.*\n/, "\n") }, /certificate 2 in it is damaged/],
      [{ ca: trusted("-addreject", "serverAuth") }, /not trusted for TLS/],
      [{ ca: "./ca.pem" }, /not a path/],
    ];
    for (const [form, cause] of cases) {
      assert.throws(() => tlsOf({ ...good, ...form }, true), cause);
    }
  });
});
