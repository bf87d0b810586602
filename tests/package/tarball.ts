// Installs the tarball as the README says, and uses it on Deno and on each Node.js or Bun that is
// given. It fetches runtimes and a compiler from npm, so only `deno task test:runtimes` runs it.
// Usage: deno test -A --no-check tarball.ts -- EXECUTABLE...

import assert from "node:assert/strict";
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import manifest from "../../deno.json" with { type: "json" };
import { listNames } from "../../src/epmd/client.ts";
import { blockIn } from "../docs/pages.ts";
import { assertShown, TYPED } from "../docs/terminal.ts";
import { startBeam, startElixir } from "../support/beam.ts";
import { startEpmd } from "../support/epmd.ts";
import { until } from "../support/eventually.ts";
import { run, temporaryFolder } from "../support/run.ts";
import { filesIn } from "./jsr.ts";
import {
  assertShipped,
  cloneWorkingTree,
  DENO,
  environment,
  SUBPATHS,
  userProject,
} from "./user.ts";

const PEER = "@opentelemetry/api";
const [OLD_NODE, OLD_DENO] = ["18.20.8", "2.5.6"];
const QUIET_NPM = {
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
  npm_config_fund: "false",
  npm_config_update_notifier: "false",
};

/** A runtime, under its usual name in a folder of its own. */
async function linkRuntime(executable: string, folder: string) {
  const script = `const { bun, node } = process.versions; bun ? "bun " + bun : "node " + node`;
  const title = (await run(executable, ["-p", script])).trim();
  const [name, bin] = [title.split(" ")[0], `${folder}/${title}`];
  mkdirSync(bin);
  for (const each of name === "bun" ? ["bun", "bunx"] : ["node"]) {
    symlinkSync(Deno.realPathSync(executable), `${bin}/${each}`);
  }
  return { title, name, bin };
}

Deno.test("the tarball", async (t) => {
  using folder = temporaryFolder();
  await using epmd = await startEpmd();
  await using beam = await startBeam({ epmdPort: epmd.port });
  await using elixir = await startElixir({ epmdPort: epmd.port, cookie: "secret" });
  const clone = await cloneWorkingTree(folder.path);
  const runtimes = await Promise.all(Deno.args.map((path) => linkRuntime(path, folder.path)));
  assert.ok(runtimes.length > 0, "Name the executables of Node.js or Bun after --");

  // npm runs on a Node.js that is given, and refuses the package if its `engines` does.
  const nodes = runtimes.filter(({ name }) => name === "node").map(({ bin }) => bin);
  const strict = { npm_config_engine_strict: String(nodes.length > 0) };
  const envWith = (...bin: string[]) => ({
    ...environment(epmd.port, ...bin, ...nodes),
    ...QUIET_NPM,
    ...strict,
  });
  const cwd = `${folder.path}/hello`;
  const installed = `${cwd}/node_modules/${manifest.name}`;
  const steps = blockIn("README.md", "sh", "npm install").trim().split("\n");
  const starts = steps.pop()!.split(" # or: ").map((command) => command.split(" "));
  assert.ok(blockIn("docs/start/install.md", "sh", "npm install").includes(steps.join("\n")));
  mkdirSync(cwd);
  const script = steps.join("\n").replace(/npx -y deno@\S+/, "deno");
  await run("sh", ["-ec", script], { cwd, env: envWith() });
  const user = userProject(cwd, envWith(), beam);
  user.write(starts[0][1], blockIn("README.md", "ts", "startNode"));

  await t.step("holds what it should, and brings no other package", () => {
    assertShipped(filesIn(installed));
    const packages = readdirSync(`${cwd}/node_modules`).filter((name) => !name.startsWith("."));
    assert.deepEqual(packages, ["@beamlet"]);
    const packed = JSON.parse(readFileSync(`${installed}/package.json`, "utf8"));
    assert.match(packed.peerDependencies[PEER], /^\^1\./);
    assert.deepEqual(Object.keys(packed.engines), ["node", "bun", "deno"]);
  });

  for (const { title, name, bin } of runtimes) {
    const { exec, spawn, runNode, useCommand } = userProject(cwd, envWith(bin), beam);

    await t.step(`the README's example answers Elixir on ${title}`, async () => {
      const isListed = async () =>
        (await listNames({ hostname: "127.0.0.1", port: epmd.port })).some((n) => n.name === "js");
      await until(async () => !await isListed());
      await using program = spawn(...starts.find(([command]) => command === name)!);
      await program.stdout.cancel();
      await until(isListed);
      const [, prompt, line, shown] = blockIn("README.md", "console", "iex> ")
        .replace(/^\$ .*\n/gm, "").split(TYPED);
      assert.equal(prompt, "iex>");
      // The node is in EPMD before the program's next line has run.
      const answer = await until(() => elixir.eval(line).catch(() => undefined), line);
      assertShown(`${answer}\n`, shown);
      await elixir.eval(`Node.disconnect(:"js@127.0.0.1")`);
    });

    await t.step(`each library, a .ts group and require work on ${title}`, async () => {
      await runNode([name]);
      user.write("old.cjs", `console.log(typeof require("${manifest.name}").startNode);`);
      assert.equal(await exec(name, "old.cjs"), "function\n");
    });

    await t.step(`the command line works on ${title}`, async () => {
      const launcher = name === "bun" ? ["bunx", "--bun", "--no-install"] : ["npx", "--no"];
      assert.match(await exec(...launcher, "beamlet", "ping", beam.name), /^pong$/m);
      const link = `${cwd}/node_modules/.bin/beamlet`;
      await useCommand(name === "bun" ? [name, link] : [link], "work.ts");
    });
  }

  await t.step("it runs on Deno", async () => {
    await user.runNode([DENO, "run"], ["--allow-net", "--allow-read"]);
    user.write("plain.ts", "export const square = (n: number) => n * n;");
    await user.useCommand([DENO, "run", "-A", `${installed}/src/cli/main.js`], "plain.ts");
  });

  await user.exec("npm", "install", PEER, "typescript@5", "@types/node@22");

  await t.step("tracing loads once its package is installed", async () => {
    for (const runtime of [DENO, ...runtimes.map(({ bin, name }) => `${bin}/${name}`)]) {
      assert.equal(await user.exec(runtime, "traced.ts"), "tracing\n");
    }
  });

  await t.step("tsc accepts its types, and refuses the wrong calls of main.ts", async () => {
    user.write("every.ts", SUBPATHS.map((path) => `import "${path}";\n`).join(""));
    // With no DOM among the libraries, the declarations can lean only on @types/node.
    const compilerOptions = {
      strict: true,
      module: "nodenext",
      lib: ["es2023"],
      types: ["node"],
      noUncheckedSideEffectImports: true,
      noEmit: true,
    };
    user.write("tsconfig.json", JSON.stringify({ compilerOptions }));
    assert.equal(await user.exec("npx", "--no", "tsc"), "");
  });

  /** What a program that must fail prints on standard error. */
  async function refusalOf(program: string, ...args: string[]): Promise<string> {
    const env = { ...envWith(), DENO_DIR: `${folder.path}/old cache` };
    const { code, stderr } = await new Deno.Command(program, { args, cwd, env }).output();
    const text = new TextDecoder().decode(stderr);
    assert.equal(code, 1, text);
    return text;
  }
  const fetched = async (...command: string[]) =>
    (await run("npx", ["-y", ...command], { cwd: folder.path, env: QUIET_NPM })).trim();

  await t.step("an old Node.js is named as the cause", async () => {
    const node = await fetched(`node@${OLD_NODE}`, "-p", "process.execPath");
    const message = `Beamlet needs Node.js 22.18.0 or later, and this is Node.js ${OLD_NODE}\n`;
    // It has no types, and imports each library: one that cannot be linked would fail first.
    user.write("old.js", readFileSync(`${cwd}/all.ts`, "utf8"));
    const printed = await refusalOf(node, "old.js");
    assert.ok(printed.includes(`Error: ${message}`), printed);
    assert.equal(await refusalOf(node, "node_modules/.bin/beamlet"), `beamlet: ${message}`);
  });

  await t.step("an old Deno is named as the cause, also to Erlang and Elixir", async () => {
    const deno = await fetched(`deno@${OLD_DENO}`, "eval", "console.log(Deno.execPath())");
    const message = `Beamlet needs Deno 2.9.0 or later, and this is Deno ${OLD_DENO}\n`;
    assert.ok((await refusalOf(deno, "run", "js.ts")).includes(`Error: ${message}`));

    user.write(
      "mix.exs",
      `defmodule Old.MixProject do
      use Mix.Project
      def project, do: [app: :old, version: "1.0.0", deps: [{:beamlet, path: "${clone}/src/port/beamlet"}]]
    end`,
    );
    user.write(
      "old.exs",
      `Process.flag(:trap_exit, true)
      [deno] = System.argv()
      path = String.to_charlist(deno)
      {:error, {:deno_too_old, ^path}} = :deno.start(deno: path, start_timeout: 60_000)
      {:error, why} = Beamlet.start_link(name: Old, path: ".", deno: deno, start_timeout: 60_000)
      raise inspect(why)`,
    );
    const printed = await refusalOf("mix", "run", "old.exs", deno);
    assert.ok(printed.includes(message) && printed.includes(`${deno} is too old`), printed);
  });
});
