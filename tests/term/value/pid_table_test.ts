import assert from "node:assert/strict";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { atom, decode, encode, Pid } from "../../../src/term/mod.ts";
import { until } from "../../support/eventually.ts";

Deno.test("a pid is one object while it is held, and is collected after that", async () => {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");
  const pidOf = (id: number) => decode(encode(new Pid(atom("a@b"), id, 0, 1))) as Pid;
  const held = new Map<number, Pid>();
  let collected = 0;
  const registry = new FinalizationRegistry(() => collected++);
  // Enough for some to share a hash.
  for (let id = 0; id < 20_000; id++) {
    if (id % 2 === 0) held.set(id, pidOf(id));
    else registry.register(pidOf(id), id);
  }
  // The most recent pids stay.
  await until(() => (collect(), collected >= 9000));
  for (const [id, pid] of held) assert.equal(pidOf(id), pid);
  assert.equal(pidOf(1), pidOf(1));
  // A registry that nothing uses any more is itself collected, and reports nothing.
  registry.unregister(held);
});
