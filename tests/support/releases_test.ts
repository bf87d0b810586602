import assert from "node:assert/strict";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { ANY_RELEASE, testsFor } from "./releases.ts";
import { ROOT, temporaryFolder } from "./run.ts";

Deno.test("a test is chosen by what it, or a helper of its own, starts", () => {
  using folder = temporaryFolder();
  const files = {
    "support/beam.ts": "export function startElixir() {}",
    "a/beam_test.ts": `import { startBeam } from "../support/beam.ts";`,
    "a/helper.ts": `import "./project_test.ts"; run("mix", ["test"]);`,
    "a/project_test.ts": `import "./helper.ts";`,
    "a/pure_test.ts": `formatTerm(1, { syntax: "elixir" });`,
    "docs/elixir_test.ts": "startElixir();",
    "docs/erlang_test.ts": "startBeam();",
  };
  for (const [file, text] of Object.entries(files)) {
    mkdirSync(dirname(`${folder.path}/${file}`), { recursive: true });
    writeFileSync(`${folder.path}/${file}`, text);
  }
  assert.deepEqual(testsFor("erlang", folder.path), ["a/beam_test.ts", "a/project_test.ts"]);
  assert.deepEqual(testsFor("elixir", folder.path), ["a/project_test.ts", "docs/elixir_test.ts"]);
});

Deno.test("every path of ANY_RELEASE exists", () => {
  assert.deepEqual(ANY_RELEASE.filter((path) => !existsSync(`${ROOT}tests/${path}`)), []);
});
