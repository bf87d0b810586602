import assert from "node:assert/strict";
import { atom, Pid, Ref } from "../../mod.ts";
import { GroupObligations } from "../../src/connection/group_obligations.ts";
import { Kind, Spawned } from "../../src/protocol/signal.ts";

const ours = new Pid(atom("js@h"), 1, 2, 1);
const theirs = new Pid(atom("beam@h"), 1, 0, 1);
const ref = new Ref(atom("beam@h"), 1, [1, 2, 3]);
const why = atom("why");
const inward = (kind, body?, ref?) => ({ kind, from: theirs, to: ours, ref, body });
const outward = (kind, body?, ref?) => ({ kind, from: ours, to: theirs, ref, body });

function owed(...signals) {
  const obligations = new GroupObligations();
  for (const signal of signals) obligations[signal.from === ours ? "outgoing" : "incoming"](signal);
  return [...obligations.settle(why)];
}

Deno.test("GroupObligations acknowledges the last unlink, unless the group has", () => {
  const unlinks = [inward(Kind.link), inward(Kind.unlink, 1), inward(Kind.unlink, 2)];
  assert.deepEqual(owed(...unlinks, outward(Kind.unlinkAck, 1)), [outward(Kind.unlinkAck, 2)]);
  assert.deepEqual(owed(...unlinks, outward(Kind.unlinkAck, 2)), []);
});

Deno.test("GroupObligations answers a spawn request, or ends what its reply set up", () => {
  const request = inward(Kind.spawnRequest, {}, ref);
  assert.deepEqual(owed(request), [{ ...outward(Kind.spawnReply, 0, ref), from: atom("noproc") }]);
  const reply = outward(Kind.spawnReply, Spawned.link | Spawned.monitor, ref);
  const ends = [outward(Kind.down, why, ref), outward(Kind.exit, why)];
  assert.deepEqual(owed(request, reply), ends);
  assert.deepEqual(owed(request, reply, ...ends), []);
});
