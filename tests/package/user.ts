// A user's projects outside the checkout, and what each must be able to do once it has the package.

import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { basename } from "node:path";
import { pathToFileURL } from "node:url";
import manifest from "../../deno.json" with { type: "json" };
import { type Beam, COOKIE } from "../support/beam.ts";
import { Output } from "../support/output.ts";
import { ROOT, run } from "../support/run.ts";

export const DENO = Deno.execPath();
export const SUBPATHS = Object.keys(manifest.exports).map((path) => manifest.name + path.slice(1));
// `traced.ts` imports `otel`, which needs a package that the others must do without.
const LIBRARIES = SUBPATHS.filter((path) => !/\/(cli|otel)$/.test(path));
const SHIPPED = /^(mod\.\w.*|README\.md|LICENSE|(deno|package)\.json|(src|docs|examples)\/.*)$/;

/** Commits the working tree, which need not be a repository itself, and clones that. */
export async function cloneWorkingTree(folder: string): Promise<string> {
  const cwd = `${folder}/origin`;
  cpSync(ROOT, cwd, { recursive: true, filter: (path) => basename(path) !== ".git" });
  const settings = ["user.name=test", "user.email=test@localhost", "commit.gpgsign=false"];
  const commit = [...settings.flatMap((setting) => ["-c", setting]), "commit", "-m", "Beamlet"];
  for (const args of [["init"], ["add", "."], commit]) await run("git", args, { cwd });
  await run("git", ["clone", pathToFileURL(cwd).href, "beamlet"], { cwd: folder });
  return `${folder}/beamlet`;
}

export function assertShipped(files: string[]) {
  assert.deepEqual(files.filter((path) => !SHIPPED.test(path) || /_test\./.test(path)), []);
  for (const path of ["README.md", "LICENSE", "docs/nodes/nodes.md", "examples/demo.ts"]) {
    assert.ok(files.includes(path), `${path} is missing`);
  }
}

/** What the programs of a test are started with. `first` are folders to put first in the PATH. */
export function environment(epmdPort: number, ...first: string[]): Record<string, string> {
  return {
    PATH: [...first, DENO.replace(/\/[^/]+$/, ""), Deno.env.get("PATH")].join(":"),
    ERL_EPMD_PORT: String(epmdPort),
    RELEASE_COOKIE: COOKIE,
    NO_COLOR: "1",
    DENO_NO_UPDATE_CHECK: "1",
  };
}

/** Puts the files of `project/` in `cwd`, with `all.ts`, which imports each library. */
export function userProject(cwd: string, env: Record<string, string>, beam: Beam) {
  cpSync(new URL("project", import.meta.url), cwd, { recursive: true });
  const write = (path: string, text: string) => Deno.writeTextFileSync(`${cwd}/${path}`, text);
  const imports = LIBRARIES.map((path, n) => `import * as m${n} from "${path}";`);
  const counts = LIBRARIES.map((_, n) => `Object.keys(m${n}).length`);
  write("all.ts", `${imports.join("\n")}\nconsole.log(String(Math.min(${counts}) > 0));`);
  const exec = (...[program, ...args]: string[]) => run(program, args, { cwd, env });
  const spawn = (...[program, ...args]: string[]) =>
    new Deno.Command(program, { args, cwd, env, stdin: "null", stdout: "piped" }).spawn();
  return {
    write,
    exec,
    spawn,

    /** Runs `all.ts` and `main.ts`. Only the second gets `permissions`. */
    async runNode(runtime: string[], permissions: string[] = []) {
      assert.equal(await exec(...runtime, "all.ts"), "true\n");
      assert.equal(
        await exec(...runtime, ...permissions, "main.ts", beam.name, COOKIE, env.ERL_EPMD_PORT),
        "{worker,42}\n49\n-----BEGIN CERTIFICATE-----\n",
      );
    },

    /** Has the command line call the BEAM, and serve it the function `square` of `module`. */
    async useCommand(command: string[], module: string) {
      assert.equal(await exec(...command, "--version"), `beamlet ${manifest.version}\n`);
      assert.match(await exec(...command, "ping", beam.name), /^pong$/m);
      const reverse = ["-a", "lists reverse [[a, b]]"];
      const reversed = await exec(...command, "call", "-name", beam.name, ...reverse);
      assert.equal(reversed.trim(), "[b, a]");

      const node = `served_${crypto.randomUUID().slice(0, 8)}@127.0.0.1`;
      const flags = ["--as", "work", "--name", node, "--workers", "1"];
      await using server = spawn(...command, "serve", module, ...flags);
      const output = new Output(server.stdout);
      await output.waitFor("Serving work", 60_000);
      assert.equal(await beam.eval(`erpc:call('${node}', work, square, [9])`), "81");
      server.kill("SIGTERM");
      await output.ended;
      assert.equal((await server.status).code, 0);
    },
  };
}
