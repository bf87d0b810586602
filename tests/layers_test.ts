import assert from "node:assert/strict";
import { ROOT, run } from "./support/run.ts";

const SOURCE = new URL("../src/", import.meta.url);
const LAYERS = [
  ...["base", "term", "ring", "net", "epmd", "protocol", "connection", "process", "node", "otp"],
  ...["stage", "web", "saga", "cluster", "start_node.ts", "proxy", "compression", "cnode"],
  ...["registry", "raft", "port", "cli"],
];
const OPTIONAL = ["saga", "raft", "proxy", "compression"];

function* filesIn(folder: URL): Generator<URL> {
  for (const { name, isDirectory } of Deno.readDirSync(folder)) {
    if (isDirectory) yield* filesIn(new URL(`${name}/`, folder));
    else if (name.endsWith(".ts")) yield new URL(name, folder);
  }
}

Deno.test("each folder of the source imports only from those before it", () => {
  const layerOf = (url: URL) => LAYERS.indexOf(url.href.slice(SOURCE.href.length).split("/")[0]);
  const upward = [];
  let imports = 0;
  for (const file of filesIn(SOURCE)) {
    assert.notEqual(layerOf(file), -1, `${file} is in no layer`);
    for (
      const [, path] of Deno.readTextFileSync(file).matchAll(
        /(?:from |import ?\(?)"(\.[^"]*\.ts)"/g,
      )
    ) {
      const target = new URL(path, file);
      imports++;
      if (!target.href.startsWith(SOURCE.href) || layerOf(target) > layerOf(file)) {
        upward.push(`${file} -> ${path}`);
      }
    }
  }
  assert.ok(imports > 0);
  assert.deepEqual(upward, []);
});

Deno.test("a program that imports mod.ts loads none of the optional subpaths", async () => {
  const optionalIn = async (entry: string) => {
    const { modules } = JSON.parse(await run(Deno.execPath(), ["info", "--json", ROOT + entry]));
    return OPTIONAL.filter((folder) =>
      modules.some(({ specifier }) => specifier.startsWith(`${SOURCE}${folder}/`))
    );
  };
  assert.deepEqual(await optionalIn("mod.ts"), []);
  // Nor does one of them load another, and this shows that the search can find one.
  for (const folder of OPTIONAL) {
    assert.deepEqual(await optionalIn(`src/${folder}/mod.ts`), [folder]);
  }
});
