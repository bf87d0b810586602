// What a port loads, what a name stands for, and what an instance leaves behind.

import assert from "node:assert/strict";
import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import config from "../../deno.json" with { type: "json" };
import { compile, gone, run, startHost, temporaryFolder } from "./application.ts";

// A project with a package.json has to install the package that /otel imports.
const NAMES = Object.keys(config.exports).filter((path) => path !== "./otel").map((path) =>
  `@beamlet/node${path.slice(1)}`
);
const OWN = `import { instancePid } from "@beamlet/node/port";
  ${NAMES.map((name) => `import "${name}";`).join("")}
  export const f = () => !!instancePid();`;

Deno.test("a port's modules", async (t) => {
  using folder = temporaryFolder();
  await compile(folder.path);
  await using beam = await startHost(folder.path);
  const value = (code) => beam.eval(`(fun() -> ${code} end)().`);

  function write(name, files) {
    for (const [file, content] of Object.entries(files)) {
      const path = `${folder.path}/${name}/${file}`;
      mkdirSync(dirname(path), { recursive: true });
      if (content.linkTo) symlinkSync(content.linkTo, path);
      else writeFileSync(path, typeof content === "string" ? content : JSON.stringify(content));
    }
    return `${folder.path}/${name}`;
  }

  /** Calls `f` of each module, or `module:function`, and compares what it gives. */
  async function gives(path, wanted, options = "") {
    await value(`register(js, Start(#{path => "${path}"${options}}))`);
    try {
      for (const [name, result] of Object.entries(wanted)) {
        const [module, fun = "f"] = name.split(":");
        const got = await value(`Try(fun() -> deno:call(js, "${module}", '${fun}', []) end)`);
        if (result instanceof RegExp) assert.match(got, result, `${name}: ${got}`);
        else assert.equal(got, result, `${name}: ${got}`);
      }
    } finally {
      await value("catch deno:stop(js)");
    }
  }

  await t.step("React, Vue and Svelte from Phoenix's assets, also through a link", async () => {
    const app = write("app [1]#", {
      "deps/phoenix/package.json": { name: "phoenix", version: "1.0.0" },
      "deps/phoenix/index.js": `exports.n = require("./n.json")`,
      "deps/phoenix/n.json": "7",
      "secret": "x",
      "link": { linkTo: "assets/js" },
      "assets/package.json": {
        dependencies: { "react": "19", "react-dom": "19", "vue": "3", "svelte": "5" },
      },
      "assets/tsconfig.json": { compilerOptions: { jsx: "react-jsx" } },
      "assets/js/own.ts": OWN,
      "assets/js/react.tsx": `import { renderToString } from "react-dom/server";
        export const f = () => renderToString(<b>{1 + 1}</b>);`,
      "assets/js/vue.js": `import { createSSRApp } from "vue";
        import { renderToString } from "vue/server-renderer";
        export const f = () => renderToString(createSSRApp({ template: "<b>{{ 1 + 1 }}</b>" }));`,
      "assets/js/svelte.js": `import { render } from "svelte/server";
        export const f = () => render((out) => out.push("<b>2</b>")).body;`,
      "assets/js/linked.js": `import { n } from "phoenix"; export const f = () => n;`,
      "assets/js/secret.js": `export const f = () =>
        Deno.readTextFileSync(new URL("../../secret", import.meta.url));`,
    });
    const cwd = `${app}/assets`;
    await run("npm", ["install", "--prefer-offline", "--no-audit", "--no-fund"], { cwd });
    symlinkSync("../../deps/phoenix", `${cwd}/node_modules/phoenix`);
    const before = readdirSync(cwd);
    const html = /<b>2<\/b>/;
    const wanted = { own: "true", react: html, vue: html, svelte: html, linked: "7" };
    await gives(`${cwd}/js`, { ...wanted, secret: /NotCapable.*permissions => \[\{read, / });
    await gives(`${app}/link`, wanted);
    assert.deepEqual(readdirSync(cwd), before);
  });

  await t.step("CommonJS, index files and JSON", async () => {
    const path = write("common", {
      "package.json": { type: "commonjs" },
      "a.js": "exports.f = () => 1;",
      "b.cjs": "module.exports = (() => ({ n: 2, f() { return this.n; } }))();",
      "c.cts": "const n: number = 3; module.exports = { f: () => n };",
      "d/index.js": "exports.f = () => 4;",
      "e.mjs": `import n from "./n.json" with { type: "json" }; export const f = () => n;`,
      "n.json": "5",
      "g.mts": `export { f } from "./e";`,
    });
    await gives(path, { a: "1", b: "2", c: "3", d: "4", e: "5", g: "5" });
  });

  await t.step("a deno.json keeps its imports, and gains Beamlet's names", async () => {
    const files = {
      "lib/é.ts": "export const f = () => 1;",
      "lib/two.ts": "export const f = () => 2;",
      "own.ts": OWN,
      "a.ts": `export { f } from "one";`,
      "b.ts": `export { f } from "@/two.ts";`,
      "old/c.ts": `export { f } from "one";`,
    };
    const map = String.raw`"imports": { "one": "./lib/\u00e9.ts", "@/": ".\/lib/" },
      "scopes": { "old/": { "one": "./lib/two.ts" } }`;
    const wanted = { "own": "true", "a": "1", "b": "2", "old/c": "2" };
    const inline = { "deno.jsonc": `// a "comment\n{ /* } */ "vendor": false, ${map}, }` };
    await gives(write("inline", { ...files, ...inline }), wanted);
    const apart = { "deno.json": { importMap: "map.json" }, "map.json": `{${map}}` };
    await gives(write("apart", { ...files, ...apart }), wanted);
  });

  await t.step("an npm: package of a deno.json has its subpaths, under a frozen lock", async () => {
    const cwd = write("locked", {
      "deno.json": { imports: { react: "npm:react@19" }, lock: { frozen: true } },
      "js/a.ts":
        `import { jsx } from "react/jsx-runtime"; export const f = () => jsx("b", {}).type;`,
    });
    await run(Deno.execPath(), ["install", "--frozen=false"], { cwd });
    await gives(`${cwd}/js`, { a: `<<"b">>` });
  });

  await t.step("a package.json does not keep Deno from fetching an npm: specifier", async () => {
    const path = write("fetched", {
      "package.json": {},
      "js/a.ts": `import React from "npm:react@19"; export const f = () => React.version;`,
    });
    await gives(`${path}/js`, { a: /^<<"19\./ }, `, cd => "${path}"`);
  });

  await t.step("workspaces of npm and of Deno", async () => {
    const mayRead = (path) => `, permissions => [{read, ["${path}"]}]`;
    const npm = write("npm", {
      "package.json": { workspaces: ["packages/*"] },
      "packages/ui/package.json": { name: "ui", version: "1.0.0", main: "ui.js" },
      "packages/ui/ui.js": "exports.f = () => 1;",
      "packages/web/package.json": { name: "web", dependencies: { ui: "*" } },
      "packages/web/a.ts": `export { f } from "ui";`,
      "packages/web/own.ts": OWN,
      "node_modules/ui": { linkTo: "../packages/ui" },
    });
    await gives(`${npm}/packages/web`, { a: "1", own: "true" });
    const deno = write("deno", {
      "deno.json": { workspace: ["./ui", "./web"], imports: { two: "./ui/two.ts" } },
      "ui/deno.json": { name: "@my/ui", exports: "./mod.ts" },
      "ui/mod.ts": "export const f = () => 1;",
      "ui/two.ts": "export const f = () => 2;",
      "web/deno.json": { imports: { three: "./three.ts" } },
      "web/three.ts": "export const f = () => 3;",
      "web/a.ts": `export { f } from "@my/ui";`,
      "web/b.ts": `export { f } from "two";`,
      "web/c.ts": `export { f } from "three";`,
      "web/own.ts": OWN,
    });
    await value(`os:putenv("XDG_CACHE_HOME", "${folder.path}/cache")`);
    await gives(`${deno}/web`, { a: "1", b: "2", c: "3", own: "true" }, mayRead(`${deno}/ui`));
    const linking = write("linking", {
      "lib/deno.json": { name: "@my/lib", exports: "./mod.ts", imports: { n: "./n.ts" } },
      "lib/mod.ts": `export { f } from "n";`,
      "lib/n.ts": "export const f = () => 4;",
      "web/deno.json": { links: ["../lib"] },
      "web/a.ts": `export { f } from "@my/lib";`,
      "web/own.ts": OWN,
    });
    await gives(`${linking}/web`, { a: "4", own: "true" }, mayRead(`${linking}/lib`));
    await value(`os:unsetenv("XDG_CACHE_HOME")`);
  });

  await t.step("a name leads through own properties only", async () => {
    const path = write("names", {
      "m.ts": `export class Shop { static #n = 1; static total() { return this.#n; } open() {} }
        export default { deep: { f: () => 2 } };`,
    });
    const absent = ["missing", "Shop.prototype.open", "Shop.call", "default.constructor", "Shop."];
    await gives(path, {
      "m:Shop.total": "1",
      "m:default.deep.f": "2",
      ...Object.fromEntries(absent.map((name) => [`m:${name}`, "{error,undef}"])),
    });
  });

  await t.step("the handlers of process.on get uncaught errors", async () => {
    const module = (event, fault) =>
      `import process from "node:process";
      const seen = new Promise((resolve) => process.on("${event}", (error) => resolve(error.message)));
      export const f = () => (${fault}, seen);`;
    const reject = `Promise.reject(new Error("x"))`;
    const path = write("handlers", {
      "a.ts": module("unhandledRejection", reject),
      "b.ts": module("uncaughtException", reject),
      "c.ts": module("uncaughtException", `setTimeout(() => { throw new Error("x"); })`),
    });
    for (const name of "abc") await gives(path, { [name]: `<<"x">>` });
  });

  await t.step("subprocesses end with the instance, and with the BEAM", async () => {
    const path = write("children", {
      "m.ts": `export async function f() {
        const args = ["-c", "trap '' TERM; sleep 100 & echo $!; wait"];
        const child = new Deno.Command("sh", { args, stdout: "piped" }).spawn();
        return Number(new TextDecoder().decode((await child.stdout.getReader().read()).value));
      }`,
    });
    const start = `I = Start(#{path => "${path}", permissions => [{run, ["sh"]}]}),
      Pid = deno:call(I, m, f, [])`;
    await gone(await value(`${start}, deno:stop(I), Pid`));
    const pid = await value(`${start}, Pid`);
    await beam.kill();
    await gone(pid);
  });
});
