// Runs each part with only the flags that docs/production/security.md gives for it.

import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { exec, MAIN } from "./cli/helpers.ts";
import { together } from "./connection/helpers.ts";
import { COOKIE, startCluster } from "./support/cluster.ts";
import { freePort } from "./support/epmd.ts";
import { Output } from "./support/output.ts";
import { temporaryFolder } from "./support/run.ts";

const path = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));
const RUN = ["run", "--no-prompt", "--no-check"];
// A raw port needs a pipe for its input.
const PIPED = ["-c", ': | "$@"', "sh", Deno.execPath()];
const NET = "--allow-net=127.0.0.1";
const SOURCE = path("../src");

Deno.test("each part runs with the permissions that are documented", async (t) => {
  using folder = temporaryFolder();
  await using cluster = await startCluster();
  const { beam, epmd } = cluster;
  const env = { ERL_EPMD_PORT: String(epmd.port) };
  const run = async (flags: string[], ...args: string[]) => {
    const { code, stdout, stderr } = await exec("sh", [...PIPED, ...RUN, ...flags, ...args], env);
    assert.equal(code, 0, stderr);
    return stdout;
  };
  const part = (name: string, ...flags: string[]) => async () =>
    void await run(flags, path("./permitted.ts"), name, String(freePort()), folder.path);
  const files = [`--allow-read=${folder.path}`, `--allow-write=${folder.path}`];
  const EPMD = "--allow-env=ERL_EPMD_PORT";

  await together(t, {
    "terms, the registry, raw ports and a development certificate": part("offline"),
    "inline nodes, with TLS, the embedded EPMD and the subpaths": part("inline", NET),
    "connection workers": part("workers", NET, `--allow-read=${SOURCE}`),
    "a group": part(
      "group",
      NET,
      `--allow-read=${SOURCE},${path("./connection")},${path("../mod.ts")}`,
    ),
  });
  await together(t, {
    "a cookie file": part("cookie", NET, "--allow-env=HOME,XDG_CONFIG_HOME", ...files),
    "Raft": part("raft", NET, ...files),
    async "sys:log_to_file, which is refused without its permission"() {
      const args = () => [path("./permitted.ts"), "debugging", String(freePort()), folder.path];
      const trace = "*DBG* idle got 1\n*DBG* idle new state 0\n";
      const { stdout, stderr } = await exec(Deno.execPath(), [...RUN, NET, ...args()], env);
      assert.equal(stdout, `open_file\n${trace}`);
      assert.match(stderr, /idle cannot log to "idle.log": add --allow-write=/);
      assert.equal(await run([NET, files[1]], ...args()), trace);
      assert.equal(Deno.readTextFileSync(`${folder.path}/idle.log`), trace);
    },
    async "beamlet ping, top and epmd"() {
      const top = ["top", beam.name, "--cookie", COOKIE, "--once", "--interval", "1"];
      assert.match(await run([NET, EPMD], MAIN, ...top, "--timeout", "60000"), /kernel_sup/);
      assert.match(await run([NET, EPMD], MAIN, "ping", beam.name, "--cookie", COOKIE), /pong/);
      assert.match(await run([NET], MAIN, "epmd", "-port", String(epmd.port), "-names"), /name /);
    },
    async "beamlet call"() {
      const args = ["call", "-name", beam.name, "-c", COOKIE, "-a", "erlang abs [-7]"];
      assert.equal(await run([NET, EPMD, "--allow-sys=hostname"], MAIN, ...args), "7");
    },
    async "beamlet serve"() {
      const module = `${folder.path}/served.js`;
      Deno.writeTextFileSync(module, "export const one = () => 1;");
      const flags = [NET, EPMD, `--allow-read=${SOURCE},${folder.path}`];
      await using child = new Deno.Command(Deno.execPath(), {
        args: [...RUN, ...flags, MAIN, "serve", module, "--cookie", COOKIE, "--workers", "1"],
        env,
        stdout: "piped",
      }).spawn();
      const output = new Output(child.stdout);
      await output.waitFor("Serving");
      assert.equal(await beam.eval("erpc:call('served@127.0.0.1', served, one, [])"), "1");
      child.kill();
      await output.ended;
    },
  });
});
