// Installs the package outside the checkout in each way that a user can, and uses it there.
// Each way has an empty DENO_DIR, as a new user has.

import assert from "node:assert/strict";
import { cpSync, existsSync } from "node:fs";
import { basename } from "node:path";
import { pathToFileURL } from "node:url";
import manifest from "../../deno.json" with { type: "json" };
import { COOKIE, startBeam } from "../support/beam.ts";
import { freePort, startEpmd } from "../support/epmd.ts";
import { Output } from "../support/output.ts";
import { ROOT, run, temporaryFolder } from "../support/run.ts";
import { filesIn, startJsr } from "./jsr.ts";

const DENO = Deno.execPath();
const SUBPATHS = Object.keys(manifest.exports).map((path) => manifest.name + path.slice(1));
// `traced.ts` imports `otel`, which needs a package that the others must do without.
const LIBRARIES = SUBPATHS.filter((path) => !/\/(cli|otel)$/.test(path));
const PEER = "@opentelemetry/api";
const SHIPPED = /^(mod\.\w.*|README\.md|LICENSE|(deno|package)\.json|(src|docs|examples)\/.*)$/;

/** Commits the working tree, which need not be a repository itself, and clones that. */
async function cloneWorkingTree(folder: string): Promise<string> {
  const cwd = `${folder}/origin`;
  cpSync(ROOT, cwd, { recursive: true, filter: (path) => basename(path) !== ".git" });
  const settings = ["user.name=test", "user.email=test@localhost", "commit.gpgsign=false"];
  const commit = [...settings.flatMap((setting) => ["-c", setting]), "commit", "-m", "Beamlet"];
  for (const args of [["init"], ["add", "."], commit]) await run("git", args, { cwd });
  await run("git", ["clone", pathToFileURL(cwd).href, "beamlet"], { cwd: folder });
  return `${folder}/beamlet`;
}

Deno.test("the package works wherever it is installed", async (t) => {
  using folder = temporaryFolder();
  await using epmd = await startEpmd();
  await using jsr = startJsr(`${folder.path}/published`);
  await using beam = await startBeam({ epmdPort: epmd.port });
  const clone = await cloneWorkingTree(folder.path);
  const common = {
    PATH: `${DENO.replace(/\/[^/]+$/, "")}:${Deno.env.get("PATH")}`,
    JSR_URL: jsr.url,
    ERL_EPMD_PORT: String(epmd.port),
    RELEASE_COOKIE: COOKIE,
    NO_COLOR: "1",
    DENO_NO_UPDATE_CHECK: "1",
  };

  /** A user's project, with the files of `project/` and some more. */
  function project(name: string, files: Record<string, string>) {
    const cwd = `${folder.path}/${name}`;
    const env = { ...common, DENO_DIR: `${cwd} cache` };
    cpSync(new URL("project", import.meta.url), cwd, { recursive: true });
    const imports = LIBRARIES.map((path, n) => `import * as m${n} from "${path}";`);
    const counts = LIBRARIES.map((_, n) => `Object.keys(m${n}).length`);
    files["all.ts"] = `${imports.join("\n")}\nconsole.log(Math.min(${counts}) > 0);`;
    for (const [path, text] of Object.entries(files)) {
      Deno.writeTextFileSync(`${cwd}/${path}`, text);
    }
    const exec = (program: string, ...args: string[]) => run(program, args, { cwd, env });
    const command = `${cwd} tools/bin/beamlet`;
    return {
      cwd,
      exec,
      command,
      async runNode(...flags: string[]) {
        const deno = (...args: string[]) => exec(DENO, "run", ...flags, ...args);
        assert.equal(await deno("all.ts"), "true\n");
        const args = [beam.name, COOKIE, String(epmd.port)];
        assert.equal(
          await deno("--allow-net", "--allow-read", "main.ts", ...args),
          "{worker,42}\n49\n-----BEGIN CERTIFICATE-----\n",
        );
      },
      async useCommand(module: string, ...source: string[]) {
        const root = `${cwd} tools`;
        await exec(DENO, "install", "-g", "-A", "-n", "beamlet", "--root", root, ...source);
        assert.equal(await exec(command, "--version"), `beamlet ${manifest.version}\n`);
        assert.match(await exec(command, "ping", beam.name), /^pong$/m);
        const reverse = ["-a", "lists reverse [[a, b]]"];
        assert.equal(
          (await exec(command, "call", "-name", beam.name, ...reverse)).trim(),
          "[b, a]",
        );

        const node = `${name}@127.0.0.1`;
        await using server = new Deno.Command(command, {
          args: ["serve", module, "--as", "work", "--name", node, "--workers", "1"],
          cwd,
          env,
          stdin: "null",
          stdout: "piped",
        }).spawn();
        const output = new Output(server.stdout);
        await output.waitFor("Serving work");
        assert.equal(await beam.eval(`erpc:call('${node}', work, square, [9])`), "81");
        server.kill("SIGTERM");
        await output.ended;
        assert.equal((await server.status).code, 0);
      },
    };
  }

  function assertShipped(files: string[]) {
    assert.deepEqual(files.filter((path) => !SHIPPED.test(path) || /_test\./.test(path)), []);
    for (const path of ["README.md", "LICENSE", "docs/nodes/nodes.md", "examples/demo.ts"]) {
      assert.ok(files.includes(path), `${path} is missing`);
    }
  }

  async function fromTarball() {
    const tarball = `${clone}/beamlet-node-${manifest.version}.tgz`;
    await run(DENO, ["task", "pack", "--allow-dirty"], { cwd: clone, env: common });
    const user = project("tarball", {
      "package.json": "{}",
      "plain.ts": "export const square = (n: number) => n * n;",
    });
    await user.exec("npm", "install", "--prefer-offline", "--no-audit", "--no-fund", tarball);
    const installed = `${user.cwd}/node_modules/${manifest.name}`;
    assertShipped(filesIn(installed));
    const packed = JSON.parse(Deno.readTextFileSync(`${installed}/package.json`));
    assert.deepEqual(packed.dependencies, {});
    assert.match(packed.peerDependencies[PEER], /^\^1\./);
    assert.ok(!existsSync(`${user.cwd}/node_modules/${PEER}`));
    // Only here are the types not the source. With --all, a declaration that is missing is an error.
    await Promise.all([
      user.exec(DENO, "check", "--all", "all.ts", "main.ts", "work.ts"),
      user.runNode().then(() => user.useCommand("plain.ts", `${installed}/src/cli/main.js`)),
    ]);
    await user.exec("npm", "install", "--prefer-offline", "--no-audit", "--no-fund", PEER);
    assert.equal(await user.exec(DENO, "run", "traced.ts"), "tracing\n");
  }

  async function fromClone() {
    const user = project("linked", { "deno.json": `{ "links": ["../beamlet"] }` });
    await user.runNode();
    await user.useCommand(
      "work.ts",
      "--config",
      "../beamlet/deno.json",
      "../beamlet/src/cli/main.ts",
    );

    // The module and the runner must share one copy of Beamlet, or `instancePid` throws.
    Deno.writeTextFileSync(
      `${user.cwd}/js.ts`,
      `export { instancePid } from "@beamlet/node/port";`,
    );
    const sources = `${clone}/src/port/deno/src`;
    await user.exec(
      "erlc",
      ...filesIn(sources).filter((file) => file.endsWith(".erl")).map((file) =>
        `${sources}/${file}`
      ),
    );
    const script = `{ok, Js} = deno:start(#{start_timeout => 30000, call_timeout => 30000}),
      io:format("~p", [deno:call(Js, js, instancePid, []) =:= Js]), halt().`;
    assert.equal(await user.exec("erl", "-noinput", "-eval", script), "true");
  }

  async function fromRegistry() {
    // The token is for the registry on loopback, which does not read it.
    const publish = [
      "publish",
      "--allow-dirty",
      "--no-check",
      "--no-provenance",
      "--token",
      "none",
    ];
    await run(DENO, publish, { cwd: clone, env: common });
    const published = filesIn(`${folder.path}/published`);
    assertShipped(published);
    // The docs link to each other and to the examples, and the OTP application is no module.
    const needed = filesIn(clone).filter((path) =>
      /^(src|docs|examples)\/(?!.*\.gitignore$)/.test(path) &&
      !path.startsWith("src/port/beamlet/test/")
    );
    assert.deepEqual(needed.filter((path) => !published.includes(path)), []);

    const user = project("registry", { "deno.json": "{}" });
    await user.exec(DENO, "add", `jsr:${manifest.name}`);
    await user.runNode();
    await user.useCommand("work.ts", "--config", "deno.json", `jsr:${manifest.name}/cli`);
    assert.equal(await user.exec(DENO, "run", "traced.ts"), "tracing\n");

    await jsr.stop();
    await user.runNode("--cached-only");
    // The daemon is a program of its own, which is started from a module's URL.
    const port = ["-port", String(freePort())];
    await user.exec(user.command, "epmd", ...port, "-address", "127.0.0.1", "-daemon");
    assert.match(await user.exec(user.command, "epmd", ...port, "-kill"), /Killed/);
  }

  // Each spends much of its time waiting for npm, so they run together.
  const unsanitized = { sanitizeOps: false, sanitizeResources: false, sanitizeExit: false };
  await Promise.all([
    t.step({ name: "from the tarball", fn: fromTarball, ...unsanitized }),
    t.step({ name: "from a clone, through links", fn: fromClone, ...unsanitized }),
    t.step({ name: "from a registry, and then offline", fn: fromRegistry, ...unsanitized }),
  ]);
});
