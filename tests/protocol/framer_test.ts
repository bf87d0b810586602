import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { pour } from "../../src/base/pour.ts";
import { Framer } from "../../src/protocol/framer.ts";
import { DEFAULT_LIMITS } from "../support/limits.ts";

function framed(size: number) {
  const bytes = Buffer.from(Uint8Array.from({ length: size + 4 }, (_, i) => i % 251));
  bytes.writeUInt32BE(size);
  return bytes;
}

function start(messageSize = DEFAULT_LIMITS.messageSize) {
  const frames: Buffer[] = [];
  const ends: unknown[] = [];
  const framer = new Framer({
    frames(bytes, at, end) {
      const run = Buffer.from(bytes.subarray(at, end));
      for (at = 0; at < run.length;) frames.push(run.subarray(at, at += 4 + run.readUInt32BE(at)));
    },
    congested() {},
    ended: (error) => ends.push(error),
  }, { ...DEFAULT_LIMITS, messageSize });
  return { framer, frames, ends };
}

Deno.test("frames come out whole, however the stream is cut", async () => {
  const sent = [0, 1, 300, 0, 4092, 8192, 70_000, 5, 600_000, 0].map(framed);
  const stream = Buffer.concat([Uint8Array.of(0, 2, 7, 8), ...sent]);
  for (const step of [1, 3, 4097, stream.length]) {
    const { framer, frames, ends } = start();
    const first = framer.handshakeFrame();
    let at = 0;
    while (at < 4) pour(framer, stream.subarray(at, at += step));
    assert.deepEqual([...(await first)!], [7, 8]);
    framer.startStreaming();
    while (at < stream.length) pour(framer, stream.subarray(at, at += step));
    assert.deepEqual({ frames, ends }, { frames: sent, ends: [] });
  }
});

Deno.test("frames that came with the handshake are reported before the end", () => {
  const { framer, frames, ends } = start();
  pour(framer, Buffer.concat([framed(3), framed(9).subarray(0, 6)]));
  framer.ended();
  framer.startStreaming();
  assert.deepEqual({ frames, ends }, { frames: [framed(3)], ends: [undefined] });
});

Deno.test("a length buys no memory, and one over the limit ends the stream", async () => {
  const patient = start();
  patient.framer.startStreaming();
  pour(patient.framer, Uint8Array.of(15, 0, 0, 0, 1));
  assert.ok(patient.framer.space().length <= 1024 * 1024);

  const { framer, frames, ends } = start(1024);
  framer.startStreaming();
  pour(framer, Buffer.concat([framed(1024), framed(1025).subarray(0, 4)]));
  assert.deepEqual(frames, [framed(1024)]);
  assert.match(String(ends), /1025 bytes or more, but limits.messageSize is 1024/);

  const web = start();
  pour(web.framer, Buffer.from("GET / HTTP/1.1\r\n"));
  await assert.rejects(web.framer.handshakeFrame(), /not an Erlang handshake/);
});
