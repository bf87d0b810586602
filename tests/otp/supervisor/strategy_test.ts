import assert from "node:assert/strict";
import { planOf } from "../../../src/otp/supervisor/spec.ts";
import { restartOf } from "../../../src/otp/supervisor/strategy.ts";

Deno.test("by default a second restart within 5000 ms is one too many, and a later one is not", () => {
  const { flags, specs: [spec] } = planOf({ children: [{ id: "a", start: () => {} }] });
  const child = { spec, args: [], pid: undefined, restarting: false };
  const situation = { flags, children: [child], restarts: [100] };
  assert.deepEqual(restartOf(situation, child, 5100), { kind: "give_up" });
  assert.deepEqual(restartOf(situation, child, 5101), {
    kind: "restart",
    children: [child],
  });
});
