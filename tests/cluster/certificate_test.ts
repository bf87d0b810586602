// That a BEAM takes the certificate is shown in tests/connection/tls/tls_test.ts.

import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { writeFileSync } from "node:fs";
import { type CertificateOptions, selfSignedCertificate } from "../../src/cluster/mod.ts";
import { run, temporaryFolder } from "../support/run.ts";

Deno.test("a certificate has the hosts and the lifetime that were asked for", async () => {
  const hosts = ["app.test", "10.1.2.3", "fd00::1"];
  const { cert, ca } = await selfSignedCertificate({ hosts, lifetime: 3_600_000 });
  const certificate = new X509Certificate(cert);
  assert.ok(certificate.verify(new X509Certificate(ca).publicKey));
  assert.match(certificate.subjectAltName!, /^DNS:app.test, IP Address:10.1.2.3, .*:fd00:[0:]+1$/i);
  assert.ok(Math.abs(Date.parse(certificate.validTo) - Date.now() - 3_600_000) < 600_000);
});

Deno.test("bad options of a certificate are named", async () => {
  for (const bad of [{ hosts: [] }, { hosts: ["js@host"] }, { lifetime: 0 }, { days: 1 }]) {
    const name = new RegExp(Object.keys(bad)[0]);
    await assert.rejects(selfSignedCertificate(bad as CertificateOptions), name);
  }
});

Deno.test("OpenSSL verifies a certificate, and reads each of its fields", async () => {
  using folder = temporaryFolder();
  const openssl = (...args: string[]) => run("openssl", args, { cwd: folder.path });
  // So many names take lengths of two bytes, and so many years a date of four digits.
  const many = Array.from({ length: 40 }, (_, n) => `host${n}.test`);
  const hosts = ["*.app.test", "10.1.2.3", "::", "fd00::", "::ffff:1.2.3.4", "fe80::a%eth0"];
  const lifetime = Date.UTC(2070, 5, 15) - Date.now();
  const made = await selfSignedCertificate({
    hosts: [...hosts, "1:2:3:4:5:6:7:8", ...many],
    lifetime,
  });
  for (const [file, text] of Object.entries(made)) writeFileSync(`${folder.path}/${file}`, text);

  for (const purpose of ["sslserver", "sslclient"]) {
    const wanted = ["-purpose", purpose, "-verify_hostname", "a.app.test", "-check_ss_sig"];
    assert.equal(await openssl("verify", "-CAfile", "ca", ...wanted, "cert"), "cert: OK\n");
  }
  assert.equal(await openssl("x509", "-in", "cert"), made.cert);
  assert.equal(await openssl("pkey", "-in", "key"), made.key);
  assert.equal(
    await openssl("pkey", "-in", "key", "-pubout"),
    await openssl("x509", "-in", "cert", "-noout", "-pubkey"),
  );

  async function extensionsOf(file: string) {
    const text = (await openssl("x509", "-in", file, "-noout", "-text")).replace(/\s+/g, " ");
    assert.match(text, /Version: 3 .* Serial Number: 01(:\w\w){8} .* ecdsa-with-SHA256 .* P-256 /);
    assert.match(text, /Not After : Jun 15 [\d:]+ 2070 GMT/);
    return text.match(/X509v3 extensions: X509v3 (.*) Signature Algorithm/)![1].split(" X509v3 ");
  }
  assert.deepEqual(await extensionsOf("ca"), [
    "Basic Constraints: critical CA:TRUE",
    "Key Usage: critical Certificate Sign, CRL Sign",
  ]);
  const ipv6 = ["0:0:0:0:0:0:0:0", "FD00:0:0:0:0:0:0:0", "0:0:0:0:0:FFFF:102:304"];
  const names = [
    "DNS:*.app.test, IP Address:10.1.2.3, DNS:10.1.2.3",
    ...[...ipv6, "FE80:0:0:0:0:0:0:A", "1:2:3:4:5:6:7:8"].map((ip) => `IP Address:${ip}`),
    ...many.map((host) => `DNS:${host}`),
  ];
  assert.deepEqual(await extensionsOf("cert"), [
    "Basic Constraints: critical CA:FALSE",
    "Key Usage: critical Digital Signature",
    "Extended Key Usage: TLS Web Server Authentication, TLS Web Client Authentication",
    `Subject Alternative Name: ${names.join(", ")}`,
  ]);
});
