// Checks the TypeScript blocks of the README and the docs. syntax_test.ts takes the other kinds.

import assert from "node:assert/strict";
import { freePort } from "../support/epmd.ts";
import { ROOT, run } from "../support/run.ts";
import { blocksOf, PAGES, read } from "./pages.ts";

const typescriptIn = (page: string) => blocksOf(read(page)).filter(({ kind }) => kind === "ts");

Deno.test("every TypeScript block type-checks", async () => {
  await run(Deno.execPath(), ["check", "--doc-only", ...PAGES], { cwd: ROOT });
});

// The other pages show programs that serve until they are stopped.
Deno.test("the TypeScript blocks run, on every page whose examples assert", async () => {
  const pages = PAGES.filter((page) =>
    typescriptIn(page).some(({ text }) => text.includes("node:assert"))
  );
  const output = await run(Deno.execPath(), ["test", "-A", "--no-check", "--doc", ...pages], {
    cwd: ROOT,
    env: { ERL_EPMD_PORT: String(freePort()), NO_COLOR: "1" },
    signal: AbortSignal.timeout(240_000),
  });
  // Deno finds the blocks by itself, and would pass over one without a word.
  assert.match(output, new RegExp(`^ok \\| ${pages.flatMap(typescriptIn).length} passed`, "m"));
});
