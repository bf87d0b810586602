// soak: 600 seconds

import assert from "node:assert/strict";
import { freePort } from "../support/epmd.ts";
import { SOAK_SECONDS } from "../support/soak.ts";
import { fuzz } from "./harness.ts";

// To keep even the smaller number would overrun the heap.
const THOUSANDS = SOAK_SECONDS > 0 ? 10_000 : 300;

Deno.test(`${THOUSANDS},000 different atoms from a peer fit a small heap`, async () => {
  const port = freePort();
  const caps = { heapMiB: SOAK_SECONDS > 0 ? 192 : 96, residentMiB: 1024, port };
  assert.deepEqual(await fuzz(`atoms:${port}`, THOUSANDS, caps), { taken: THOUSANDS });
});
