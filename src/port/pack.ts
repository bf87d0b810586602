// Makes a release's copy of some modules run with no network and no writes. `Beamlet.Release` runs it:
// pack.ts HOME FOLDER..., where HOME has the deno.json or package.json of the modules in the folders.

import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, relative, sep } from "node:path";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";
import importMap from "./import_map.json" with { type: "json" };

interface Config {
  imports?: Record<string, string>;
  importMap?: string;
  links?: string[];
  [key: string]: unknown;
}

interface Graph {
  modules: {
    specifier: string;
    error?: string;
    dependencies?: { specifier: string; code?: { error?: string } }[];
  }[];
}

/** Reads JSON that may have comments and trailing commas. */
function readJsonc(file: string): Config {
  const text = readFileSync(file, "utf8")
    .replace(/("(?:\\.|[^"\\])*")|\/\/.*|\/\*[^]*?\*\//g, "$1")
    .replace(/("(?:\\.|[^"\\])*")|,(?=\s*[\]}])/g, "$1");
  return text.trim() ? JSON.parse(text) : {};
}

/** The user's configuration, with Beamlet mapped to the release's copy. */
function configOf(home: string): Config {
  const file = ["deno.json", "deno.jsonc"].map((name) => join(home, name)).find(existsSync);
  const config = file ? readJsonc(file) : {};
  if (config.importMap) {
    throw new Error(`${file} has an importMap: move what that holds to its imports and scopes`);
  }
  const own = Object.entries(importMap.imports).map(([name, module]) => {
    const path = relative(home, fileURLToPath(new URL(module, import.meta.url)));
    return [name, path.split(sep).map(encodeURIComponent).join("/")];
  });
  return {
    ...config,
    imports: { ...config.imports, ...Object.fromEntries(own) },
    links: config.links?.filter((folder) => existsSync(join(home, folder))),
    nodeModulesDir: "manual",
    vendor: true,
  };
}

function modulesIn(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) return entry.name === "node_modules" ? [] : modulesIn(path);
    return /(?<!\.d)\.[cm]?[jt]sx?$/.test(entry.name) ? [pathToFileURL(path).href] : [];
  });
}

function deno(cwd: string, ...args: string[]): string {
  // Beamlet.Release turns package.json off for this script only.
  const { DENO_NO_PACKAGE_JSON: _, ...env } = process.env;
  const { status, stdout } = spawnSync(process.execPath, args, {
    cwd,
    env,
    stdio: ["ignore", "pipe", "inherit"],
    encoding: "utf8",
    maxBuffer: Infinity,
  });
  if (status !== 0) throw new Error(`deno ${args[0]} failed in ${cwd}`);
  return stdout;
}

function pack(home: string, folders: string[]): void {
  const config = configOf(home);
  const configure = (more: Config) =>
    writeFileSync(join(home, "deno.json"), JSON.stringify({ ...config, ...more }));
  const entry = join(home, ".beamlet-entry.js");
  const importAll = (modules: string[]) =>
    writeFileSync(entry, modules.map((m) => `import ${JSON.stringify(m)};\n`).join(""));
  const graph = (...flags: string[]): Graph =>
    JSON.parse(deno(home, "info", "--json", "--quiet", ...flags, entry));
  configure({});

  // This fetches remote modules into vendor/, and bears with code for browsers that Deno cannot load.
  importAll(folders.flatMap(modulesIn));
  const { modules } = graph("--no-npm");
  const lost = modules.find(({ specifier, error }) => error && /^(jsr|https?):/.test(specifier));
  if (lost) throw new Error(`${lost.specifier}: ${lost.error}`);

  const imported = modules.map((m) => m.specifier).filter((name) => name.startsWith("npm:"));
  importAll(imported);
  if (!existsSync(join(home, "node_modules"))) {
    const install = ["install", "--quiet", "--node-modules-linker=hoisted"];
    // This installs what any mapped module imports, so tracing would bring its package to everyone.
    const { "@beamlet/node/otel": _, ...imports } = config.imports!;
    configure({ imports });
    deno(home, ...install);
    configure({});
    if (imported.length > 0) deno(home, ...install, "--entrypoint", entry);
  }

  // Better now than at the first call in production.
  const missing = graph().modules.flatMap((m) => m.dependencies ?? []).find((d) => d.code?.error);
  if (missing) throw new Error(`${missing.specifier} is not installed: ${missing.code?.error}`);

  // .npmrc may hold a registry's token.
  for (const file of [entry, join(home, ".npmrc")]) rmSync(file, { force: true });
  configure({ lock: false });
}

if (import.meta.main) {
  try {
    pack(process.argv[2], process.argv.slice(3));
  } catch (error) {
    console.error(error instanceof Error ? error.message : error);
    process.exit(1);
  }
}
