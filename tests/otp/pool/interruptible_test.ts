import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { atom, interruptible } from "../../../mod.ts";
import { loop } from "./fixture.ts";

const within = (timeout, code) => interruptible(code, { timeout });

Deno.test("interruptible returns, throws, and interrupts", async () => {
  const error = new RangeError("mine");
  assert.equal(within(5000, () => within(Infinity, () => 1)), 1);
  assert.equal(await within(5000, () => Promise.resolve(2)), 2);
  assert.throws(() => within(5000, () => assert.fail(error)), (got) => got === error);
  assert.throws(() => within(10, loop), { name: "ExitError", reason: atom("interrupted") });
  assert.throws(() => within(10, () => within(5000, loop)), /interrupted after/);
  assert.throws(() => within(-1, loop), /0 or more milliseconds/);
});

Deno.test("a pool recovers from every kind of endless loop, and the program exits", async () => {
  const { code, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", fileURLToPath(new URL("./stuck.ts", import.meta.url))],
    signal: AbortSignal.timeout(90_000),
  }).output();
  assert.equal(code, 0, new TextDecoder().decode(stderr));
  assert.equal(new TextDecoder().decode(stdout), "recovered\n");
});
