// soak: 600 seconds

import assert from "node:assert/strict";
import { freePort } from "../support/epmd.ts";
import { SOAK_SECONDS } from "../support/soak.ts";
import { fuzz } from "./harness.ts";

const THOUSANDS = SOAK_SECONDS > 0 ? 10_000 : 90;

Deno.test(`${THOUSANDS.toLocaleString("en")},000 different atoms from a peer are let go`, async () => {
  const port = freePort();
  const caps = { residentMiB: 1024, port };
  assert.deepEqual(await fuzz(`atoms:${port}`, THOUSANDS, caps), { taken: THOUSANDS });
});
