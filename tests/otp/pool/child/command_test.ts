import assert from "node:assert/strict";
import { exec } from "../../../cli/helpers.ts";
import { COOKIE, startCluster } from "../../../support/cluster.ts";
import { ROOT, temporaryFolder } from "../../../support/run.ts";

// The program has the BEAM call the same function in the parent and in a child, and prints both.
const FILES = {
  "app/deno.json": JSON.stringify({
    imports: { "@beamlet/node": `${ROOT}mod.ts`, mapped: "./mapped.ts" },
    permissions: {
      default: { read: { allow: true, deny: ["../data/secret"] }, net: true, run: true },
    },
  }),
  "app/other.json": JSON.stringify({
    imports: { "@beamlet/node": `${ROOT}mod.ts`, mapped: "./other.ts", local: "./mapped.ts" },
  }),
  "app/mapped.ts": `export default "mapped";`,
  "app/other.ts": `export default "other";`,
  "app/package.json": `{ "dependencies": { "local": "1.0.0" } }`,
  "app/node_modules/local/package.json": `{ "name": "local", "version": "1.0.0" }`,
  "app/node_modules/local/index.js": `module.exports = "local";`,
  "data/secret/file": "",
  "app/work.ts": `
    import { schema as s, typed } from "@beamlet/node";
    import local from "local";
    import mapped from "mapped";
    const PROBES = {
      "read:data": { path: "data/file" }, "read:secret": { path: "data/secret/file" },
      "read:etc": { path: "/etc" }, "write:data": { path: "data/file" },
      "net:80": { host: "127.0.0.1:80" }, "net:9": { host: "127.0.0.1:9" }, "net:all": {},
      "env:A": { variable: "A" }, "env:B": { variable: "B" }, "sys:uid": { kind: "uid" },
      "run:ps": { command: "ps" }, "run:sh": { command: "sh" }, "ffi:all": {},
      "import:jsr": { host: "jsr.io:443" },
    };
    const has = (key) =>
      Deno.permissions.querySync({ name: key.split(":")[0], ...PROBES[key] }).state === "granted";
    export const probe = typed({ args: [], result: s.text }, () =>
      [mapped, local, ...Object.keys(PROBES).filter(has)].join(" "));`,
  "app/main.ts": `
    import { atom, exposePool, startNode } from "@beamlet/node";
    import * as work from "./work.ts";
    export * from "./work.ts";
    if (import.meta.main) {
      const [beam, cookie, port] = Deno.args;
      const name = "p" + Deno.pid + "@127.0.0.1";
      await using node = await startNode({ name, cookie, epmd: { port: +port, embedded: false } });
      node.expose("parent", work);
      const url = import.meta.url;
      await exposePool(node, "child", url, { isolation: "process", groups: 1, timeout: 60000 });
      for (const module of ["parent", "child"]) {
        const args = [atom(name), atom(module), atom("probe"), []];
        console.log(new TextDecoder().decode(await node.rpc(beam, "erpc", "call", args)));
      }
    }`,
};

Deno.test("a child process", async (t) => {
  await using cluster = await startCluster();
  using folder = temporaryFolder();
  for (const [name, text] of Object.entries(FILES)) {
    const path = `${folder.path}/${name}`;
    Deno.mkdirSync(path.replace(/[^/]*$/, ""), { recursive: true });
    Deno.writeTextFileSync(path, text);
  }
  const deno = Deno.execPath();
  const run = async (...flags: string[]) => {
    const rest = ["app/main.ts", cluster.beam.name, COOKIE, String(cluster.epmd.port), "-A"];
    const inFolder = ["-c", 'cd "$0" && exec "$@"', folder.path];
    const { stdout, stderr } = await exec("sh", [...inFolder, deno, "run", ...flags, ...rest]);
    const [parent, child] = stdout.split("\n");
    return { parent, child, stderr };
  };
  const lists = [
    ...[`-R=app,data,${ROOT}`, "--deny-read=data/secret", "--allow-write=data", "--allow-env=A"],
    ...["--allow-net=127.0.0.1", "--deny-net=127.0.0.1:9", "--deny-import=jsr.io:443"],
  ];

  await t.step("resolves modules as its parent does, also under --config", async () => {
    const { parent, child, stderr } = await run("-A", "--config", "app/other.json");
    assert.match(parent, /^other mapped .*ffi:all/, stderr);
    assert.deepEqual([child, stderr], [parent, ""]);
  });

  await t.step("gets its parent's lists and deny flags", async () => {
    const { parent, child, stderr } = await run(...lists, `--allow-run=${deno},ps`);
    assert.equal(parent, "mapped local read:data write:data net:80 env:A run:ps", stderr);
    assert.equal(child, parent);
    // ps cannot show where a path with a space ends.
    assert.equal(stderr !== "", `${ROOT}${deno}`.includes(" "), stderr);
  });

  await t.step("gets less, with a warning, when they cannot be found out", async () => {
    const { child, stderr } = await run(...lists, `--allow-run=${deno}`);
    assert.equal(child, "mapped local", stderr);
    assert.match(stderr, /fewer permissions than this program \(read, write.*ps in --allow-run/);
  });

  await t.step("gets nothing that a permission set denies", async () => {
    const { parent, child, stderr } = await run("-P");
    assert.match(parent, /read:data read:etc/, stderr);
    assert.equal(child, parent.replace("read:data read:etc ", ""));
    assert.match(stderr, /fewer permissions/);
  });

  await t.step("is refused without --allow-run, by name", async () => {
    const { stderr } = await run(...lists);
    assert.ok(stderr.includes(`Cannot start a child process: add --allow-run=${deno}`), stderr);
  });
});
