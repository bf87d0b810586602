import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "npm:fast-check@4";
import { PacketReader, PacketWriter } from "../../src/net/packets.ts";
import { decode } from "../../src/term/mod.ts";

Deno.test("packets come out whole, however the stream is cut", () => {
  const cases = fc.constantFrom([1, 249], [2, 65_529], [4, 700_000]).chain(([header, max]) =>
    fc.tuple(
      fc.constant(header),
      fc.array(fc.nat({ max }), { maxLength: 6 }),
      fc.array(fc.constantFrom(1, 2, 3, 1000, 65_536, 1e6), { minLength: 1 }),
    )
  );
  const property = fc.property(cases, ([header, sizes, cuts]) => {
    const sent = sizes.map((size, i) => new Uint8Array(size).fill(i + 1));
    const [chunks, received] = [[], []];
    const writer = new PacketWriter(header, false, (bytes) => chunks.push(bytes.slice()));
    for (const binary of sent) writer.send(binary);
    const stream = Buffer.concat(chunks);
    const reader = new PacketReader(header, (bytes) => received.push(decode(bytes)));
    for (let at = 0, i = 0; at < stream.length; i++) {
      const space = reader.space();
      const count = Math.min(
        i < 2000 ? cuts[i % cuts.length] : 1e6,
        space.length,
        stream.length - at,
      );
      space.set(stream.subarray(at, at += count));
      reader.filled(count);
    }
    assert.deepEqual(received, sent);
    assert.equal(reader.held, 0);
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});

Deno.test("a length gets no memory on its word", () => {
  const reader = new PacketReader(4, assert.fail);
  reader.space().fill(255);
  reader.filled(reader.space().length);
  assert.ok(reader.space().length < 4_000_000);
});

Deno.test("a getter that sends does not mix two packets", () => {
  const sent = [];
  const writer = new PacketWriter(1, false, (bytes) => sent.push(decode(bytes.subarray(1))));
  writer.send(0);
  writer.send({
    get key() {
      writer.send(1);
      return 2;
    },
  });
  assert.deepEqual([sent[0], sent[1], sent[2].get("key")], [0, 1, 2]);
});

Deno.test("a packet over the limit is reported at its length and dropped, however it is cut", () => {
  const stream = Uint8Array.of(1, 7, 4, 9, 9, 9, 9, 3, 1, 2, 3);
  for (let step = 1; step <= stream.length; step++) {
    const seen: unknown[] = [];
    const limit = { size: 3, exceeded: (size) => seen.push(size) };
    const reader = new PacketReader(1, (bytes) => seen.push([...bytes]), limit);
    for (let at = 0; at < stream.length; at += step) {
      const piece = stream.subarray(at, at + step);
      reader.space().set(piece);
      reader.filled(piece.length);
    }
    assert.deepEqual([seen, reader.held], [[[7], 4, [1, 2, 3]], 0]);
  }
});
