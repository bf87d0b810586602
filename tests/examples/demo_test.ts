import assert from "node:assert/strict";
import { runExample } from "./helpers.ts";

async function demo(env: Record<string, string>) {
  const text = await runExample("demo.ts", env);
  assert.match(text, /next -> 1\n {2}next -> 2\n/);
  assert.match(text, /'DOWN' from \{counter,.*\n.*js_error,<<"RangeError">>/);
  assert.match(text, /started again, next -> 1\n/);
  return text;
}

Deno.test("the demo runs without Erlang, and exits", async () => {
  assert.match(await demo({ PATH: "/nonexistent" }), /no erl on the PATH/);
});

Deno.test("the demo talks to a real BEAM when there is one, and exits", async () => {
  const text = await demo({});
  for (const result of ["pong", "call -> 2", '<<"HELLO">>', "[1,2,3,4,5]", "greetings from OTP"]) {
    assert.ok(text.includes(result), `${result} is missing from:\n${text}`);
  }
});
