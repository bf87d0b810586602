// soak: 600 seconds

import assert from "node:assert/strict";
import { freePort } from "../support/epmd.ts";
import { SOAK_SECONDS } from "../support/soak.ts";
import { fuzz } from "./harness.ts";

// An atom takes over 400 bytes, so to keep even the smaller number would overrun the heap.
const THOUSANDS = SOAK_SECONDS > 0 ? 10_000 : 400;

Deno.test(`${THOUSANDS},000 different atoms from a peer fit a small heap`, async () => {
  const port = freePort();
  const caps = { heapMiB: 96, residentMiB: 768, port };
  assert.deepEqual(await fuzz(`atoms:${port}`, THOUSANDS, caps), { taken: THOUSANDS });
});
