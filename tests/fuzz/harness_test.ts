import assert from "node:assert/strict";
import { together } from "../connection/helpers.ts";
import { fuzz } from "./harness.ts";

Deno.test("the harness catches a fault planted in the decoder", async (t) => {
  const caught = (fault, words, caps = {}) => () =>
    assert.rejects(fuzz(`planted:${fault}`, 9000, caps), words);
  await together(t, {
    async "an error of the wrong class, at an input that repeats it alone"() {
      const { message } = await fuzz("planted:error", 9000).catch((error) => error);
      assert.match(message, /TypeError: Cannot read properties of undefined/);
      const at = Number(/failed at input (\d+)/.exec(message)[1]);
      await assert.rejects(fuzz("planted:error", 1, {}, at), /TypeError/);
    },
    "a rejection that nobody handles": caught("stray", /RangeError: planted/),
    "a hang": caught("hang", /at input \d+: it hangs/, { ticks: 15 }),
    "a full heap": caught("heap", /out of memory/, { heapMiB: 64 }),
    "memory outside the heap": caught("buffers", /it takes over 300 MiB/, { residentMiB: 300 }),
  });
});
