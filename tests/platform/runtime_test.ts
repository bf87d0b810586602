import assert from "node:assert/strict";
import manifest from "../../deno.json" with { type: "json" };
import { checkRuntime } from "../../src/platform/runtime.ts";

Deno.test("versions are compared by their numbers", () => {
  const check = (version) => checkRuntime({ name: "Deno", version, least: "2.9.6" });
  for (const version of ["2.9.6", "2.9.6+a1b2c3d", "2.9.10", "2.10.0", "10.0.0"]) check(version);
  for (const version of ["2.9.5", "2.5.7", "1.46.9"]) {
    const message = `Beamlet needs Deno 2.9.6 or later, and this is Deno ${version}`;
    assert.throws(() => check(version), { message });
  }
});

// tests/package/tarball.ts runs real old runtimes.
Deno.test("each entry point checks the runtime before it loads anything else", () => {
  const unchecked = Object.entries(manifest.exports).filter(([, file]) => {
    const source = Deno.readTextFileSync(new URL(`../../${file}`, import.meta.url));
    return !source.match(/^(import|export) .*/m)[0].endsWith('/platform/supported.ts";');
  });
  assert.deepEqual(unchecked.map(([subpath]) => subpath), ["./cli", "./term"]);
});
