// What is exported is promised for good. api.txt lists the names and api_signatures.txt their types,
// so that neither changes by accident.

import assert from "node:assert/strict";
import { declarationsOf } from "./support/declarations.ts";

const ROOT = new URL("../", import.meta.url);
const LIST = new URL("./api.txt", import.meta.url);
const SIGNATURES = new URL("./api_signatures.txt", import.meta.url);
const { exports } = JSON.parse(Deno.readTextFileSync(new URL("deno.json", ROOT)));

async function documented(path: string) {
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["doc", "--json", path],
    cwd: ROOT,
  }).output();
  assert.ok(success, new TextDecoder().decode(stderr));
  return Object.values(JSON.parse(new TextDecoder().decode(stdout)).nodes)[0].symbols;
}

const isHidden = ({ jsDoc }) => jsDoc?.tags?.some(({ kind }) => kind === "ignore");

/** A line for each export: its name, and the names of its members. */
function linesOf(symbols, prefix: string): string[] {
  return symbols.flatMap(({ name, declarations }) => {
    const exported = declarations.filter(({ declarationKind }) => declarationKind === "export");
    if (exported.length === 0) return [];
    const { properties = [], methods = [] } = exported[0].def ?? {};
    const members = [...properties, ...methods].filter((member) => !isHidden(member));
    const names = [...new Set(members.map((member) => member.name))].sort();
    return [[prefix + name, ...names].join(" ")];
  });
}

Deno.test("the public API", async (t) => {
  const entries = [];
  for (const [subpath, path] of Object.entries(exports)) {
    entries.push([subpath, await documented(path)]);
  }

  // `deno doc` leaves a namespace empty.
  const schemas = await documented("src/term/schema/mod.ts");

  await t.step("is what api.txt lists", () => {
    const lines = entries.flatMap(([subpath, symbols]) => linesOf(symbols, `${subpath} `)).concat(
      linesOf(schemas, "./term schema."),
    ).sort();
    if (Deno.args.includes("--update")) Deno.writeTextFileSync(LIST, `${lines.join("\n")}\n`);
    assert.deepEqual(lines, Deno.readTextFileSync(LIST).trimEnd().split("\n"));
  });

  await t.step("has the signatures that api_signatures.txt records", () => {
    const text = declarationsOf(entries.flatMap(([, symbols]) => symbols)) +
      `\n// The namespace schema\n\n${declarationsOf(schemas)}`;
    if (Deno.args.includes("--update")) Deno.writeTextFileSync(SIGNATURES, text);
    assert.equal(text, Deno.readTextFileSync(SIGNATURES));
  });

  await t.step("has no any", () => {
    const all = JSON.stringify(entries);
    assert.match(all, /"kind":"keyword","value":"unknown"/);
    assert.doesNotMatch(all, /"kind":"keyword","value":"any"/);
  });

  await t.step("has no name for two things", () => {
    const homes = new Map();
    for (
      const { name, declarations: [{ location, declarationKind }] } of entries.flatMap(([, all]) =>
        all
      )
    ) {
      if (declarationKind !== "export") continue;
      assert.equal(homes.get(name) ?? location.filename, location.filename, name);
      homes.set(name, location.filename);
    }
  });
});
