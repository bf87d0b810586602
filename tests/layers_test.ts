import assert from "node:assert/strict";

const SOURCE = new URL("../src/", import.meta.url);
const LAYERS =
  "term ring epmd dist process node otp saga cluster proxy compression cnode registry raft port cli"
    .split(
      " ",
    );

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
