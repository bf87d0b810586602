// Chosen schedules, for what chance seldom reaches and for what is not a matter of safety.

import assert from "node:assert/strict";
import { encode } from "../../mod.ts";
import { encodeCommand, NO_SESSION } from "../../src/raft/machine.ts";
import type { Request } from "../../src/raft/messages.ts";
import { type Reply, World } from "./world.ts";

let commands = 0;
const command = (): Request => ({
  kind: "command",
  data: encodeCommand(NO_SESSION, 0, ++commands),
});
const change = (kind: Request["kind"], id: string): Request => ({ kind, data: encode(id) });
const QUERY: Request = { kind: "query", data: encode(null) };

function settled(founders: number, spares = 0) {
  const world = new World(1, founders, spares);
  world.until(() => world.leader);
  world.run(5);
  const leader = world.leader!;
  return { world, leader, others: world.ids.slice(0, founders).filter((id) => id !== leader) };
}

const isolate = (id: string) => (from: string, to: string) => from === id || to === id;

Deno.test("a follower that is cut off raises no term, and deposes nobody on its return", () => {
  const { world, leader, others } = settled(3);
  const { term } = world.of(leader);
  world.blocked = isolate(others[0]);
  world.run(200);
  // Now only the leader is out of its reach, and the third member must stay loyal.
  world.blocked = (from, to) => [from, to].includes(leader) && [from, to].includes(others[0]);
  world.run(200);
  world.blocked = () => false;
  world.run(20);
  assert.deepEqual(world.ids.map((id) => world.of(id).term), [term, term, term]);
  assert.equal(world.of(others[0]).leaderId, leader);
});

Deno.test("a leader that is cut off answers nothing, and steps down", () => {
  const { world, leader, others } = settled(3);
  world.blocked = isolate(leader);
  assert.deepEqual(world.ask(leader, command()), ["error", "in_doubt"]);
  assert.equal(world.of(leader).leader, undefined);
  assert.deepEqual(world.ask(leader, QUERY), ["error", "no_leader"]);
  assert.deepEqual(world.ask(others[0], QUERY), ["ok", 0]);
});

Deno.test("a leader that wakes after it was replaced gives no stale read", () => {
  const { world, leader, others } = settled(3);
  world.frozen.add(leader);
  world.blocked = isolate(leader);
  world.until(() => world.leader !== leader);
  world.run(2);
  assert.deepEqual(world.ask(others[0], command()), ["ok", 1]);
  world.frozen.clear();
  assert.deepEqual(world.ask(leader, QUERY), ["error", "no_leader"]);
});

Deno.test("a new leader reads nothing and changes no member until its no-op is committed", () => {
  const { world, leader, others } = settled(5);
  world.up.delete(leader);
  world.blocked = (_from, _to, message) => message.type === "append" && message.entries.length > 0;
  world.until(() => world.leader);
  const next = world.leader!;
  const replies: Reply[] = [];
  world.request(next, change("remove", leader), (reply) => replies.push(reply));
  world.request(next, QUERY, (reply) => replies.push(reply));
  world.run(8);
  assert.deepEqual([replies, world.of(next).log.members.length], [[], 5]);
  world.blocked = () => false;
  world.until(() => replies.length === 2);
  assert.deepEqual(replies, [["ok", 0], ["ok", others]]);
});

Deno.test("commands go out in batches, without waiting for acknowledgements", () => {
  const { world, leader, others } = settled(3);
  const { last } = world.of(leader).log;
  world.blocked = (_, to) => to === leader;
  for (let i = 0; i < 30; i++) world.request(leader, command(), () => {});
  world.run(1);
  assert.equal(world.of(others[0]).log.last, last + 30);
  assert.ok(world.counts.largestBatch > 1 && world.counts.largestBatch < 30);
  assert.equal(world.of(leader).commit, last);
});

Deno.test("a member is added by a snapshot in many chunks while the log moves on", () => {
  const { world, leader } = settled(3, 1);
  for (let i = 0; i < 2000; i++) world.request(leader, command(), () => {});
  world.until(() => world.oracle.history.length === 2000);
  let reply: Reply | undefined;
  world.request(leader, change("add", "m3"), (given) => reply = given);
  world.until(() => {
    for (let i = 0; i < 5; i++) world.request(leader, command(), () => {});
    return reply;
  });
  assert.deepEqual(reply, ["ok", world.ids]);
  assert.equal(world.counts.installs, 1);
});

Deno.test("an eviction may leave two members, but not one", () => {
  const { world, leader } = settled(3, 1);
  const [first, second] = ["m0", "m1", "m2"].filter((id) => id !== leader);
  assert.equal(world.ask(leader, change("evict", first))[0], "ok");
  assert.deepEqual(world.of(leader).log.members.toSorted(), [leader, second].sort());
  assert.deepEqual(world.ask(leader, change("evict", second)), ["error", "too_few"]);
});

Deno.test("a cluster keeps 3 to 11 members, and adds none that does not answer", () => {
  const small = settled(3, 1);
  assert.deepEqual(small.world.ask("m0", change("remove", "m1")), ["error", "too_few"]);
  small.world.up.delete("m3");
  assert.deepEqual(small.world.ask("m0", change("add", "m3")), ["error", "unreachable"]);
  assert.equal(small.world.of(small.leader).log.members.length, 3);
  assert.deepEqual(settled(11, 1).world.ask("m0", change("add", "m11")), ["error", "too_many"]);
});

Deno.test("a leader whose removal reached nobody can still be elected to finish it", () => {
  const { world, leader, others } = settled(4);
  world.blocked = isolate(leader);
  world.request(leader, change("remove", leader), () => {});
  world.run(1);
  world.start(leader);
  world.up.delete(others[0]);
  world.blocked = () => false;
  world.until(() => world.leader && world.leader !== leader);
  assert.deepEqual(world.of(world.leader!).log.members, others);
  assert.equal(world.of(leader).role, "outsider");
});

Deno.test("the session that was used longest ago is dropped, and its commands are refused", () => {
  const { world, others: [id] } = settled(3);
  const open = () => world.ask(id, { kind: "session", data: encode(2) })[1];
  const send = (session: number, serial: number, n: number) =>
    world.ask(id, { kind: "command", data: encodeCommand(session, serial, n) });
  const [a, b] = [open(), open()];
  assert.deepEqual([send(b, 1, 10), send(a, 5, 20)], [["ok", 1], ["ok", 2]]);
  open();
  assert.deepEqual(send(b, 1, 10), ["error", "session_expired"]);
  assert.deepEqual(send(a, 5, 20), ["ok", 2]);
  assert.deepEqual(send(a, 4, 30), ["error", "superseded"]);
  assert.deepEqual(world.oracle.history, [10, 20]);
});
