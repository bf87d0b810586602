import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import { Registry } from "../../src/epmd/registry.ts";
import { alive2 } from "./helpers.ts";

const client = (local: boolean) => ({ local, id: 1, close() {} });

Deno.test("a client on another machine may only look up and list", () => {
  const registry = new Registry(1, true);
  registry.answer(Uint8Array.from(alive2("a")), client(true));
  const ask = (body: number[]) => registry.answer(Uint8Array.from(body), client(false));
  for (const body of [alive2("b"), [115, 97], [107], [100]]) {
    const { reply, next } = ask(body);
    assert.deepEqual([reply.length, next], [0, "close"]);
  }
  assert.equal(ask([122, 97]).reply[1], 0);
  assert.equal(new TextDecoder().decode(ask([110]).reply.subarray(4)), "name a at port 4660\n");
});

Deno.test("a cut ALIVE2 registers nothing", () => {
  const registry = new Registry(1, false);
  const whole = Uint8Array.from(alive2("abc", 6, [1, 2]));
  for (let size = 0; size < whole.length; size++) {
    assert.equal(registry.answer(whole.subarray(0, size), client(true)).next, "close");
  }
  assert.equal(registry.answer(whole, client(true)).next, "hold");
});

Deno.test("random requests leave a registered name alone", () => {
  const registry = new Registry(1, false);
  registry.answer(Uint8Array.from(alive2("a")), client(true));
  const tags = fc.constantFrom(100, 107, 110, 115, 120, 122);
  const property = fc.property(tags, fc.uint8Array({ maxLength: 40 }), (tag, body) => {
    const sender = client(true);
    assert.notEqual(registry.answer(Uint8Array.of(tag, ...body), sender).next, "kill");
    registry.release(sender);
    assert.equal(registry.answer(Uint8Array.of(122, 97), sender).reply[1], 0);
  });
  fc.assert(property, { seed: 4369, numRuns: 1000 });
});
