import assert from "node:assert/strict";
import { Registry } from "../../src/registry/mod.ts";

Deno.test("a registry keeps each type, and typed getters refuse another", () => {
  const registry = new Registry();
  registry.set("i", 3n);
  registry.set("big", 2n ** 70n);
  registry.set("half", 0.5);
  registry.setFloat("whole", 2);
  registry.set("__proto__", "é");
  const bytes = Uint8Array.of(1, 2, 3);
  registry.set("b", bytes);
  bytes[0] = 9;
  assert.equal(registry.getInteger("i"), 3);
  assert.equal(registry.getInteger("big"), 2n ** 70n);
  assert.equal(registry.getFloat("half"), 0.5);
  assert.equal(registry.getFloat("whole"), 2);
  assert.equal(registry.getString("__proto__"), "é");
  assert.deepEqual(registry.getBinary("b"), Uint8Array.of(1, 2, 3));
  assert.equal(registry.getString("none"), undefined);
  assert.throws(() => registry.getInteger("whole"), /"whole": its type is float, not integer/);
  assert.deepEqual(registry.stats(), { entries: 6, dirty: 6, deleted: 0, size: 5 });
});

Deno.test("a deleted entry has no value, and is known until it is purged", () => {
  const registry = new Registry();
  registry.set("a", "xy");
  registry.set("b", 1);
  assert.deepEqual([registry.delete("a"), registry.delete("a")], [true, false]);
  assert.deepEqual([registry.markDirty("a"), registry.markDirty("none")], [true, false]);
  assert.equal(registry.get("a"), undefined);
  assert.deepEqual(registry.keys(), ["b"]);
  assert.deepEqual(registry.stat("a"), { type: "string", size: 2, dirty: true, deleted: true });
  assert.deepEqual(registry.stats(), { entries: 1, dirty: 2, deleted: 1, size: 0 });
  assert.equal(registry.purge(), 1);
  assert.equal(registry.stat("a"), undefined);
});

Deno.test("bad input is refused with its cause, and changes nothing", async () => {
  const registry = new Registry();
  registry.set("a", 1);
  assert.throws(() => registry.set("a", NaN), /NaN, not a finite number/);
  assert.throws(() => registry.set("a", null as never), /null, not a number/);
  assert.throws(() => registry.set("a", "x\ud800"), /value has U\+D800 at index 1/);
  assert.throws(() => registry.set("\udc00", 1), /key has U\+DC00/);
  assert.throws(() => registry.set(1 as never, 1), /must be a string, not 1/);
  assert.throws(() => new Registry({ encoding: "latin1" }).set("a", "€"), /U\+20AC.*latin1/);
  assert.throws(() => new Registry({ encoding: "ascii" as never }), /not "ascii"/);
  const via = { rpc: () => assert.fail("nothing may be sent") };
  const to = { node: "a@127.0.0.1", table: "t" };
  await assert.rejects(registry.dump(via, to, { forse: true } as never), /option "forse"/);
  await assert.rejects(registry.dump(via, to, { purge: "no" as never }), /must be a boolean/);
  await assert.rejects(registry.dump(via, to, { timeout: -1 }), /0 or more/);
  await assert.rejects(registry.dump({} as never, to), /a node or process/);
  await assert.rejects(registry.restore(via, { node: "a@b" } as never), /name of a registry's/);
  assert.deepEqual(registry.keys().map((key) => [key, registry.get(key)]), [["a", 1]]);
});
