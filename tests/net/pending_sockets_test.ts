import assert from "node:assert/strict";
import { PendingSockets } from "../../src/net/pending_sockets.ts";

Deno.test("a full lobby drops the oldest of its largest crowd", () => {
  const dropped: number[] = [];
  const lobby = new PendingSockets<number>(4, (guest) => dropped.push(guest));
  lobby.enter(0, "peer");
  for (let guest = 1; guest <= 6; guest++) lobby.enter(guest, "flood");
  lobby.enter(4, "moved");
  lobby.enter(7, "peer two");
  assert.deepEqual(dropped, [1, 2, 3, 5]);
  for (let guest = 0; guest <= 7; guest++) lobby.leave(guest);
});

Deno.test("a lobby that has shrunk stays small until it is empty", () => {
  let dropped = 0;
  const lobby = new PendingSockets<number>(100, () => dropped++);
  const guests = Array.from({ length: 40 }, (_, guest) => guest);
  for (const guest of guests) lobby.enter(guest, "");
  lobby.shrink();
  lobby.enter(0, "");
  assert.equal(dropped, 21);
  for (const guest of guests) lobby.leave(guest);
  for (const guest of guests) lobby.enter(guest, "");
  assert.equal(dropped, 21);
  for (const guest of guests) lobby.leave(guest);
});
