import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";

const DEMO = fileURLToPath(new URL("../../examples/demo.ts", import.meta.url));

async function demo(env: Record<string, string>) {
  const { code, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", DEMO],
    env,
    signal: AbortSignal.timeout(60_000),
  }).output();
  const text = new TextDecoder().decode(stdout);
  assert.equal(code, 0, text + new TextDecoder().decode(stderr));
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
