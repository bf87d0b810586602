import assert from "node:assert/strict";
import { selfSignedCertificate } from "../../src/cluster/certificate.ts";
import { COOKIE, startCluster } from "../support/cluster.ts";
import { freePort } from "../support/epmd.ts";
import { temporaryFolder } from "../support/run.ts";
import { startTlsBeam } from "../support/tls.ts";
import { cli, exec, MAIN, tlsFlags } from "./helpers.ts";

Deno.test("ping names the step that fails", async (t) => {
  await using cluster = await startCluster();
  using folder = temporaryFolder();
  const certificate = await selfSignedCertificate();
  await using secure = await startTlsBeam(cluster, certificate);
  const tls = tlsFlags(folder.path, certificate);
  const stranger = tlsFlags(folder.path, await selfSignedCertificate());
  const env = { ERL_EPMD_PORT: String(cluster.epmd.port), RELEASE_COOKIE: COOKIE };
  const { name } = cluster.beam;
  const port = await cluster.beam.eval(
    `element(2, erl_epmd:port_please("${name.split("@")[0]}", {127,0,0,1}))`,
  );
  const found = "name lookup,EPMD";
  const cases: [string, string[], number, string, RegExp][] = [
    ["none", [name], 0, `${found},connect,handshake,cookie,pong`, /^$/],
    ["none, by port", [name, "--port", port], 0, "name lookup,connect,handshake,cookie,pong", /^$/],
    [
      "none, in TLS",
      [secure.beam.name, ...tls],
      0,
      `${found},connect,TLS,handshake,cookie,pong`,
      /^$/,
    ],
    ["EPMD", ["absent@127.0.0.1"], 4, "name lookup", /^EPMD failed: .*no such name; it has/],
    ["connect", [name, "--port", String(freePort())], 5, "name lookup", /^connect failed/],
    ["TLS", [secure.beam.name, ...stranger], 6, `${found},connect`, /^TLS failed/],
    ["TLS left out", [secure.beam.name], 6, `${found},connect`, /speaks TLS.*\nTry --tls-ca/],
    ["TLS unwanted", [name, ...tls, "--timeout", "2500"], 6, `${found},connect`, /^TLS failed/],
    ["another name", ["other@127.0.0.1", "--port", port], 7, "name lookup,connect", /calls itself/],
    [
      "cookie",
      [name, "--cookie", "hush"],
      8,
      `${found},connect,handshake`,
      /^cookie failed.*\nTry/,
    ],
  ];
  for (const [title, args, code, steps, message] of cases) {
    await t.step(title, async () => {
      const { stdout, stderr, ...result } = await cli(["ping", ...args], env);
      assert.equal(result.code, code, stderr);
      assert.equal(stdout.trim().replace(/ +ok.*/g, "").replaceAll("\n", ","), steps);
      assert.match(stderr, message);
      assert.doesNotMatch(stdout + stderr, new RegExp(`hush|${COOKIE}`));
    });
  }

  await t.step("name lookup", async () => {
    // Without the permission, the lookup fails before any query leaves this machine.
    const args = ["run", "-A", "--deny-net", MAIN, "ping", "app@localhost"];
    const { code, stderr } = await exec(Deno.execPath(), args, env);
    assert.equal(code, 3, stderr);
    assert.match(stderr, /^name lookup failed/);
  });
});
