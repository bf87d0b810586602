import assert from "node:assert/strict";
import { freePort } from "./support/epmd.ts";

const DOCS = new URL("../docs/", import.meta.url);

// The other pages show programs that serve until they are stopped, and are only type-checked.
Deno.test("the examples run, on every page whose examples assert", async () => {
  const pages = [...Deno.readDirSync(DOCS)]
    .map(({ name }) => new URL(name, DOCS))
    .filter((url) =>
      url.href.endsWith(".md") && Deno.readTextFileSync(url).includes("node:assert")
    );
  assert.ok(pages.length > 0);
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["test", "-A", "--no-check", "--doc", ...pages.map((url) => url.pathname)],
    env: { ERL_EPMD_PORT: String(freePort()), NO_COLOR: "1" },
    signal: AbortSignal.timeout(120_000),
  }).output();
  assert.ok(success, [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes)).join(""));
});
