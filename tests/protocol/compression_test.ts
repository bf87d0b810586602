import assert from "node:assert/strict";
import { atom, encode, Pid } from "../../mod.ts";
import { inflatePayload } from "../../src/protocol/compression.ts";
import { featuresOf, Flag, OFFERED } from "../../src/protocol/flags.ts";
import { FrameDecoder } from "../../src/protocol/frame_decoder.ts";
import { FrameEncoder } from "../../src/protocol/frame_encoder.ts";
import { Kind } from "../../src/protocol/signal.ts";
import { DEFAULT_LIMITS } from "../support/limits.ts";

Deno.test("a payload never inflates past the size that it declares", () => {
  const bytes = encode(new Uint8Array(10_000_000), { compress: true });
  new DataView(bytes.buffer, bytes.byteOffset).setUint32(2, 1000);
  assert.throws(
    () => inflatePayload(bytes, 1, bytes.length, DEFAULT_LIMITS),
    /does not inflate to the 1000 bytes declared/,
  );
});

Deno.test("a peer that did not offer compression may not use it", () => {
  const pid = new Pid(atom("a@b"), 1, 0, 1);
  const send = (flags: bigint) => {
    const bodies = [];
    const inbox = new FrameDecoder(
      DEFAULT_LIMITS,
      featuresOf(flags),
      ({ body }) => bodies.push(body),
    );
    const wire = { queued: 0, write: (bytes, start, end) => inbox.read(bytes, start, end) };
    const outbox = new FrameEncoder(wire, featuresOf(OFFERED), DEFAULT_LIMITS, 0);
    const body = new Uint8Array(5000);
    const signal = { kind: Kind.message, from: pid, to: pid, ref: undefined, body };
    outbox.send(signal, 1, { level: 6, threshold: 0 });
    outbox.flush();
    assert.deepEqual(bodies, [body]);
  };
  send(OFFERED);
  assert.throws(() => send(OFFERED ^ Flag.BEAMLET_COMPRESSION), { name: "DecodeError" });
});
