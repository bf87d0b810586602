// `mix beamlet.install`, against a registry on loopback whose Deno is a script that starts the real one.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { selfSignedCertificate } from "../../src/cluster/certificate.ts";
import { ROOT, temporaryFolder } from "../support/run.ts";
import { mixFile, mixIn, tarballOf, writeFiles } from "./project.ts";

Deno.test("mix beamlet.install", async (t) => {
  using folder = temporaryFolder();
  const project = `${folder.path}/project`;
  const script = `#!/bin/sh\nINSTALLED=yes exec "${Deno.execPath()}" "$@"`;
  const { bytes, integrity } = await tarballOf(folder.path, { deno: script });
  const { cert, key, ca } = await selfSignedCertificate();

  const requests = [];
  const listen = { hostname: "127.0.0.1", port: 0, onListen() {} };
  const answer = (respond) => (request) => {
    requests.push(`${request.url} ${request.headers.get("authorization")}`);
    return respond();
  };
  await using store = Deno.serve(listen, answer(() => new Response(bytes)));
  const stored = `http://127.0.0.1:${store.addr.port}/deno.tgz`;
  await using secure = Deno.serve(
    { ...listen, cert, key },
    answer(() => Response.redirect(stored)),
  );
  const registry = `//localhost:${secure.addr.port}/npm/`;

  const deps = ["beamlet", "deno"].map((app) => `{:${app}, path: "${ROOT}src/port/${app}"}`);
  writeFiles(project, {
    "mix.exs": mixFile("App", `app: :app, deps: [${deps}]`),
    ".npmrc": `@deno:registry = https:${registry}\n${registry}:_authToken=\${TOKEN}\n`,
    "ca.pem": ca,
  });
  const mix = (env, ...args) => mixIn(project, { NPM_CONFIG_NOPROXY: "*", ...env })(...args);
  const trusting = { NPM_CONFIG_CAFILE: `${project}/ca.pem`, TOKEN: "secret" };

  await t.step("refuses a registry whose certificate it does not trust", async () => {
    await assert.rejects(mix({}, "beamlet.install"), /Cannot fetch https:.*tls_alert/);
    assert.deepEqual(requests, []);
  });

  await t.step("refuses what does not have the pinned digest", async () => {
    await assert.rejects(mix(trusting, "beamlet.install"), /has the digest sha512-.*, not sha512-/);
    assert.ok(!existsSync(`${project}/_build/deno-${Deno.version.deno}`));
    assert.match(requests[0], /\/npm\/@deno\/(.+)\/-\/\1-\d+\.\d+\.\d+\.tgz Bearer secret$/);
    assert.equal(requests[1], `${stored} null`, "the token stays with the registry");
  });

  await t.step("installs through a proxy, once, the Deno that pools then use", async () => {
    const proxied = "http://127.0.0.1:1";
    writeFiles(project, {
      ".npmrc": `@deno:registry=${proxied}\nproxy=http://127.0.0.1:${store.addr.port}`,
      "config/config.exs": `import Config
        config :beamlet, :install, version: "1.2.3", integrity: "${integrity}"`,
    });
    const code = `Process.flag(:trap_exit, true)
      Mix.Task.rerun("beamlet.install", ["--if-missing"])
      {:ok, js} = Beamlet.start_link(pool_size: 1, permissions: [:env], start_timeout: 60_000)
      IO.puts(Beamlet.eval!(js, "Deno.env.get('INSTALLED')", %{}, timeout: 60_000))
      IO.puts(elem(Beamlet.start_link(deno: "no-such-deno"), 1).message)`;
    requests.length = 0;
    const env = { NPM_CONFIG_NOPROXY: "nothing.invalid" };
    const output = await mix(env, "do", "beamlet.install,", "run", "-e", code);
    assert.match(output, /^yes\n.*no-such-deno.*mix beamlet\.install/m);
    assert.equal(requests.length, 1);
    assert.ok(requests[0].startsWith(`${proxied}/@deno/`), requests[0]);
  });
});
