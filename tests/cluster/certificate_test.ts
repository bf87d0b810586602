// That a BEAM takes the certificate is shown in tests/connection/tls/tls_test.ts.

import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { type CertificateOptions, selfSignedCertificate } from "../../src/cluster/mod.ts";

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

Deno.test("the library loads at the first call, and needs no permission", async () => {
  // It brings reflect-metadata, which shows on a global.
  const code = `import { selfSignedCertificate } from
      "${new URL("../../src/cluster/mod.ts", import.meta.url)}";
    const before = "getMetadata" in Reflect;
    await selfSignedCertificate();
    console.log(String([before, "getMetadata" in Reflect]));`;
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "--no-prompt", "-"],
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  await new Blob([code]).stream().pipeTo(child.stdin);
  assert.equal(new TextDecoder().decode((await child.output()).stdout), "false,true\n");
});
