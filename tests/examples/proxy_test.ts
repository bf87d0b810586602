import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";

Deno.test("the proxy example outlives its gateway, and exits", async () => {
  const example = fileURLToPath(new URL("../../examples/proxy.ts", import.meta.url));
  const signal = AbortSignal.timeout(60_000);
  const result = await new Deno.Command(Deno.execPath(), { args: ["run", "-A", example], signal })
    .output();
  const [text, errors] = [result.stdout, result.stderr].map((b) => new TextDecoder().decode(b));
  assert.ok(result.success, text + errors);
  assert.match(text, /gone: noconnection\n.*the balance is 42\n$/);
});
