import assert from "node:assert/strict";
import { atom, Pid } from "../../mod.ts";
import { featuresOf, OFFERED } from "../../src/protocol/flags.ts";
import { FrameDecoder } from "../../src/protocol/frame_decoder.ts";
import { FrameEncoder } from "../../src/protocol/frame_encoder.ts";
import { Kind } from "../../src/protocol/signal.ts";
import { DEFAULT_LIMITS } from "../support/limits.ts";

Deno.test("on a slow wire, others pass a large message, but not its sender's next", () => {
  const sizes: number[] = [];
  const inbox = new FrameDecoder(
    DEFAULT_LIMITS,
    featuresOf(OFFERED),
    ({ body }) => sizes.push((body as Uint8Array).length),
  );
  const wire = {
    queued: 0,
    write(bytes: Uint8Array, start: number, end: number) {
      this.queued += end - start;
      inbox.read(bytes, start, end);
    },
  };
  const outbox = new FrameEncoder(wire, featuresOf(OFFERED), DEFAULT_LIMITS, 0);
  const pid = new Pid(atom("a@b"), 1, 0, 4);
  for (const [sender, size] of [[1, 9_000_000], [1, 1], [2, 2]]) {
    const body = new Uint8Array(size);
    outbox.send({ kind: Kind.message, from: pid, to: pid, ref: undefined, body }, sender);
    outbox.flush();
  }
  assert.deepEqual([sizes, outbox.isHolding], [[2], true]);
  assert.ok(Math.abs(outbox.queued - 9_000_000) < 1000, "what is on the wire counts once");
  outbox.flush(Infinity);
  assert.equal(outbox.queued, wire.queued);
  assert.deepEqual([sizes, outbox.isHolding], [[2, 9_000_000, 1], false]);
});
