// Checks that each Beamlet name in docs/start/coming-from.md exists.

import assert from "node:assert/strict";
import { startCNode } from "../../src/cnode/mod.ts";
import { startCluster } from "../support/cluster.ts";

const ROOT = new URL("../../", import.meta.url);
const read = (path) => Deno.readTextFileSync(new URL(path, ROOT));

/** The code spans in the second column of the page's tables. */
function beamletNames() {
  const rows = read("docs/start/coming-from.md").split("\n").filter((line) => line.startsWith("|"));
  const text = rows.map((row) => row.split("|")[2]).join();
  return [...text.matchAll(/`(.+?)`/g)].map(([, name]) => name);
}

Deno.test("each Beamlet name on the page for users of other libraries exists", async () => {
  const api = {};
  for (const [subpath, file] of Object.entries(JSON.parse(read("deno.json")).exports)) {
    if (subpath !== "./cli") Object.assign(api, await import(new URL(file, ROOT).href));
  }
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  const { node } = cluster;
  await using cnode = await startCNode({ name: "c@127.0.0.1", cookie: "a", epmd: false });
  const self = await new Promise((resolve) => node.spawn(resolve));
  const reader = api.TermReader.prototype, writer = api.TermWriter.prototype;
  const scope = { ...api, node, self, cnode, reader, writer };
  const erlang = [...Deno.readDirSync(new URL("src/port/deno/src/", ROOT))]
    .map(({ name }) => read(`src/port/deno/src/${name}`)).join("\n");
  const exported = read("src/port/deno/src/deno.erl").match(/^-export\([^)]*\)/gm).join();

  const has = (text, word) => new RegExp(`\\b${word}\\b`).test(text);
  async function exists(name) {
    const [, path, list] = name.match(/^(.*?)(?:\(\{ (.*) \}\))?$/);
    const options = list?.split(", ") ?? [];
    if (path.startsWith("deno:")) {
      return has(exported, path.slice("deno:".length)) &&
        options.every((option) => has(erlang.replace(/%.*/g, ""), option));
    }
    const [first, member] = path.split(".");
    if (!(first in scope) || (member && !(member in scope[first]))) return false;
    if (options.length === 0) return true;
    // The error for an unknown option lists the known ones.
    const error = await Promise.try(scope[first], { unheardOf: 1 }).catch((error) => error);
    return options.every((option) => has(error.message.split(": it has ")[1], option));
  }

  const names = beamletNames();
  assert.ok(names.length > 100, `only ${names.length} names were found on the page`);
  const missing = [];
  for (const name of names) if (!await exists(name)) missing.push(name);
  assert.deepEqual(missing, []);
});
