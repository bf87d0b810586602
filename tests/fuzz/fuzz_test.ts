// soak: 1800 seconds

import assert from "node:assert/strict";
import { SOAK_SECONDS } from "../support/soak.ts";
import { fuzz } from "./harness.ts";

const INPUTS = SOAK_SECONDS > 0 ? 1_000_000 : 2000;

/** Each target, and outcomes that show that its inputs reach both deep and shallow. */
const TARGETS = {
  decoder: ["accepted", "inflated", "refused"],
  parser: ["accepted", "pattern", "refused"],
  frames: ["delivered", "waiting", "refused"],
  scheduler: ["taken", "closed"],
  services: ["rex", "net_kernel", "global_name_server", "Elixir.Phoenix.PubSub", "io", "any"],
  handshake: ["in", "out"].flatMap((side) =>
    ["connected", "protocol", "wrong_cookie", "closed"].map((outcome) => `${side}: ${outcome}`)
  ),
  epmd_server: ["registered", "answered", "ignored"],
  epmd_client: ["accepted", "bad_reply", "no_such_name", "name_taken"],
  raw_port: ["ok", "error", "cut"],
  runner: ["return", "error", "taken", "ended"],
};

for (const [target, wanted] of Object.entries(TARGETS)) {
  Deno.test(`${target} takes ${INPUTS} spoilt inputs`, async () => {
    const outcomes = await fuzz(target, INPUTS);
    assert.equal(Object.values(outcomes).reduce((sum, count) => sum + count), INPUTS);
    assert.deepEqual(wanted.filter((outcome) => !outcomes[outcome]), []);
  });
}
