import assert from "node:assert/strict";
import { PendingSockets } from "../../src/net/pending_sockets.ts";

Deno.test("a full set of pending sockets drops the oldest of its largest bucket", () => {
  const dropped: number[] = [];
  const pending = new PendingSockets<number>(4, (socket) => dropped.push(socket));
  pending.enter(0, "peer");
  for (let socket = 1; socket <= 6; socket++) pending.enter(socket, "flood");
  pending.enter(4, "moved");
  pending.enter(7, "peer two");
  assert.deepEqual(dropped, [1, 2, 3, 5]);
  for (let socket = 0; socket <= 7; socket++) pending.leave(socket);
});

Deno.test("a set that has shrunk stays small until it is empty", () => {
  let dropped = 0;
  const pending = new PendingSockets<number>(100, () => dropped++);
  const sockets = Array.from({ length: 40 }, (_, socket) => socket);
  for (const socket of sockets) pending.enter(socket, "");
  pending.shrink();
  pending.enter(0, "");
  assert.equal(dropped, 21);
  for (const socket of sockets) pending.leave(socket);
  for (const socket of sockets) pending.enter(socket, "");
  assert.equal(dropped, 21);
  for (const socket of sockets) pending.leave(socket);
});
