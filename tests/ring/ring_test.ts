import assert from "node:assert/strict";
import { Ring } from "../../src/ring/ring.ts";

Deno.test("a full ring refuses a record, and asks the consumer to say when there is room", () => {
  const memory = Ring.allocate(1024);
  const [producer, consumer] = [new Ring(memory), new Ring(memory)];
  const bytes = new Uint8Array(producer.maxPayload);
  let written = 0;
  while (producer.write(1, 0, written, 0, bytes, 0, bytes.length, 0)) written++;
  const read: number[] = [];
  consumer.read({ record: (_endpoint, _kind, a) => read.push(a) }, Infinity);
  assert.deepEqual(read, [0, 1, 2]);
  assert.deepEqual([consumer.takeWantsRoom(), consumer.takeWantsRoom()], [true, false]);
  assert.ok(producer.write(1, 0, 0, 0, bytes, 0, bytes.length, 0));
});

Deno.test("a ring goes on working when its counters pass 2^32", () => {
  const memory = Ring.allocate(1024 * 1024);
  const [producer, consumer] = [new Ring(memory), new Ring(memory)];
  const bytes = new Uint8Array(producer.maxPayload);
  let [written, read] = [0, 0];
  while (read * bytes.length < 2 ** 32 + 2 ** 22) {
    while (producer.write(1, 0, written, 0, bytes, 0, bytes.length, 0)) written++;
    assert.ok(written - read === 2 || written - read === 3);
    consumer.read({ record: (_endpoint, _kind, a) => assert.equal(a, read++) }, Infinity);
  }
});

Deno.test("light traffic stays at the start of a ring, and a burst still has all of it", () => {
  const memory = Ring.allocate(1024 * 1024);
  const [producer, consumer] = [new Ring(memory), new Ring(memory)];
  const bytes = new Uint8Array(50_000).fill(1);
  let [written, read] = [0, 0];
  const write = (size) => producer.write(1, 0, written, 0, bytes, 0, size, 0) && ++written;
  const reader = { record: (_endpoint, _kind, a) => assert.equal(a, read++) };
  // Each rewind counts as a lap, so the counters pass 2^32.
  for (let i = 0; i < 10_000; i++) {
    assert(write(i % 100) && write(bytes.length));
    while (consumer.read(reader, 1));
  }
  assert(new Uint8Array(memory, 64 * 1024).every((byte) => byte === 0));
  while (write(bytes.length));
  assert.equal(written - read, 20);
  consumer.read(reader, Infinity);
  assert.equal(read, written);
});
