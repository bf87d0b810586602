import assert from "node:assert/strict";
import { atom, ImproperList, Pid, Ref, tuple } from "../../mod.ts";
import { keepToken, takeCarrier } from "../../src/process/trace/carriers.ts";
import { Kind } from "../../src/protocol/signal.ts";

const NODE = atom("a@127.0.0.1");
const PID = new Pid(NODE, 1, 0, 1);
const tagOf = (n) => new ImproperList([atom("alias")], new Ref(NODE, 1, [n, 1, 0]));
const take = (n) => takeCarrier(tagOf(n), PID, PID);

function arrive(n, token) {
  const body = tuple(atom("$gen_call"), tuple(PID, tagOf(n)), n);
  keepToken({ kind: Kind.message, from: PID, to: PID, ref: undefined, body }, token);
}

Deno.test("the contexts of calls that nobody serves are bounded, in number and in size", () => {
  const last = 20_000;
  for (let n = 0; n <= last; n++) arrive(n, [n]);
  assert.equal(take(0), undefined);
  for (const n of [last - 8191, last]) assert.deepEqual([take(n), take(n)], [[n], undefined]);
  arrive(0, [new Uint8Array(16 * 1024)]);
  assert.equal(take(0), undefined);
});
