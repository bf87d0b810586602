// A Mix project that depends on the package, and an npm registry on loopback.

import { cpSync } from "node:fs";
import { dirname } from "node:path";
import { createHash } from "node:crypto";
import { findProgram } from "../support/programs.ts";
import { ROOT, run } from "../support/run.ts";

export function writeFiles(folder, files) {
  for (const [name, text] of Object.entries(files)) {
    Deno.mkdirSync(dirname(`${folder}/${name}`), { recursive: true });
    Deno.writeTextFileSync(`${folder}/${name}`, text);
  }
}

export function mixFile(name, project, application = "") {
  return `defmodule ${name}.MixProject do
    use Mix.Project
    def project, do: [version: "0.1.0", ${project}]
    def application, do: [${application}]
  end`;
}

/** Runs Mix in `cwd`, with this Deno on the PATH, and without the npm settings that npx exports. */
export function mixIn(cwd, env = {}) {
  const PATH = `${dirname(Deno.execPath())}:${Deno.env.get("PATH")}`;
  const inherited = Object.entries(Deno.env.toObject())
    .filter(([name]) => !/^npm_config_/i.test(name));
  const options = { cwd, clearEnv: true, env: { ...Object.fromEntries(inherited), PATH, ...env } };
  return (...args) => run(findProgram("mix", "elixir"), args, options);
}

/** Makes a git repository of the working tree's source. */
export async function repositoryAt(cwd) {
  const filter = (path) => !path.endsWith("/_build");
  for (const part of ["src", "mod.ts"]) {
    cpSync(ROOT + part, `${cwd}/${part}`, { recursive: true, filter });
  }
  const author = ["-c", "user.name=test", "-c", "user.email=test@localhost"];
  for (const args of [["init"], ["add", "."], [...author, "commit", "-m", "Beamlet"]]) {
    await run("git", args, { cwd });
  }
}

/** A package's tarball and its digest. */
export async function tarballOf(folder, files) {
  writeFiles(`${folder}/package`, files);
  await run("tar", ["czf", "package.tgz", "package"], { cwd: folder });
  const bytes = Deno.readFileSync(`${folder}/package.tgz`);
  return { bytes, integrity: `sha512-${createHash("sha512").update(bytes).digest("base64")}` };
}

/** Serves packages of version 1.0.0, each given as its name, its code and its dependencies. */
export async function serveRegistry(folder, packages) {
  const answers = new Map();
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    const body = answers.get(new URL(request.url).pathname);
    return new Response(body, { status: body ? 200 : 404 });
  });
  const url = `http://127.0.0.1:${server.addr.port}`;
  for (const [name, code, dependencies] of packages) {
    const manifest = { name, version: "1.0.0", dependencies };
    const files = { "package.json": JSON.stringify(manifest), "index.js": code };
    const { bytes, integrity } = await tarballOf(`${folder}/${name}`, files);
    const dist = { tarball: `${url}/${name}.tgz`, integrity };
    const versions = { "1.0.0": { ...manifest, dist } };
    answers.set(`/${name}.tgz`, bytes);
    answers.set(`/${name}`, JSON.stringify({ name, versions, "dist-tags": { latest: "1.0.0" } }));
  }
  return Object.assign(server, { url });
}
