// Installs the package for Deno outside the checkout, from a clone and from a registry, and uses it
// there. Each way has an empty DENO_DIR, as a new user has. `tarball.ts` tests the way through npm.

import assert from "node:assert/strict";
import manifest from "../../deno.json" with { type: "json" };
import { startBeam } from "../support/beam.ts";
import { freePort, startEpmd } from "../support/epmd.ts";
import { run, temporaryFolder } from "../support/run.ts";
import { filesIn, startJsr } from "./jsr.ts";
import { assertShipped, cloneWorkingTree, DENO, environment, userProject } from "./user.ts";

Deno.test("the package works wherever it is installed", async (t) => {
  using folder = temporaryFolder();
  await using epmd = await startEpmd();
  await using jsr = startJsr(`${folder.path}/published`);
  await using beam = await startBeam({ epmdPort: epmd.port });
  const clone = await cloneWorkingTree(folder.path);
  const common = { ...environment(epmd.port), JSR_URL: jsr.url };

  function project(name: string, config: string) {
    const cwd = `${folder.path}/${name}`;
    const user = userProject(cwd, { ...common, DENO_DIR: `${cwd} cache` }, beam);
    user.write("deno.json", config);
    const command = `${cwd} tools/bin/beamlet`;
    return {
      ...user,
      command,
      runNode: (...flags: string[]) =>
        user.runNode([DENO, "run", ...flags], ["--allow-net", "--allow-read"]),
      async useCommand(...source: string[]) {
        const root = `${cwd} tools`;
        await user.exec(DENO, "install", "-g", "-A", "-n", "beamlet", "--root", root, ...source);
        await user.useCommand([command], "work.ts");
      },
    };
  }

  async function fromClone() {
    const user = project("linked", `{ "links": ["../beamlet"] }`);
    await user.runNode();
    await user.useCommand("--config", "../beamlet/deno.json", "../beamlet/src/cli/main.ts");

    // The module and the runner must share one copy of Beamlet, or `instancePid` throws.
    user.write("js.ts", `export { instancePid } from "@beamlet/node/port";`);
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

    const user = project("registry", "{}");
    await user.exec(DENO, "add", `jsr:${manifest.name}`);
    await user.runNode();
    await user.useCommand("--config", "deno.json", `jsr:${manifest.name}/cli`);
    assert.equal(await user.exec(DENO, "run", "traced.ts"), "tracing\n");

    await jsr.stop();
    await user.runNode("--cached-only");
    // The daemon is a program of its own, which is started from a module's URL.
    const port = ["-port", String(freePort())];
    await user.exec(user.command, "epmd", ...port, "-address", "127.0.0.1", "-daemon");
    assert.match(await user.exec(user.command, "epmd", ...port, "-kill"), /Killed/);
  }

  // Each spends much of its time waiting for a program, so they run together.
  const unsanitized = { sanitizeOps: false, sanitizeResources: false, sanitizeExit: false };
  await Promise.all([
    t.step({ name: "from a clone, through links", fn: fromClone, ...unsanitized }),
    t.step({ name: "from a registry, and then offline", fn: fromRegistry, ...unsanitized }),
  ]);
});
