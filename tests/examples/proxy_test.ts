import assert from "node:assert/strict";
import { runExample } from "./helpers.ts";

Deno.test("the proxy example outlives its gateway, and exits", async () => {
  const text = await runExample("proxy.ts");
  assert.match(text, /gone: noconnection\n.*the balance is 42\n$/);
});
