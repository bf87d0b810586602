import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";

const root = new URL("../../", import.meta.url);
const entry = new URL("src/term/mod.ts", root).href;

async function deno(args: string[], input = ""): Promise<string> {
  const child = new Deno.Command(Deno.execPath(), {
    args,
    cwd: fileURLToPath(root),
    env: { NO_COLOR: "1" },
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  await new Blob([input]).stream().pipeTo(child.stdin);
  const { success, stdout, stderr } = await child.output();
  assert.ok(success, new TextDecoder().decode(stderr));
  return new TextDecoder().decode(stdout);
}

Deno.test("@beamlet/node/term runs with no permissions", async () => {
  const program = `import { atom, decode, encode, tuple } from "@beamlet/node/term";
    console.log(decode(encode(tuple(atom("ok"), "a".repeat(9)), { compress: true })));`;
  assert.equal(await deno(["run", "--no-prompt", "-"], program), 'Tuple {ok,<<"aaaaaaaaa">>}\n');
});

Deno.test("the subpath imports only two small files from outside its folder", async () => {
  const { modules } = JSON.parse(await deno(["info", "--json", entry]));
  const names = modules.map((module) => module.specifier);
  assert.ok(names.includes(new URL("codec/codec.ts", entry).href));
  assert.deepEqual(
    names.filter((name) => !name.startsWith(new URL(".", entry).href)),
    ["../base/copies.ts", "../platform/binary.ts"].map((path) => new URL(path, entry).href),
  );
});

Deno.test("the subpath works without the globals that a web page lacks", async () => {
  const program = `
    const names = ["Deno", "process", "Buffer", "global", "setImmediate", "SharedArrayBuffer"];
    const log = console.log;
    for (const name of names) delete globalThis[name];
    const { decode, encode, formatTerm } = await import("@beamlet/node/term");
    const text = formatTerm(decode(encode({ k: ["é".repeat(9000)] })), { maxLength: 20 });
    log(names.filter((name) => name in globalThis).length, text);`;
  assert.equal(await deno(["run", "--no-prompt", "-"], program), '0 #{<<"k">> => [<<"...\n');
});
