// A published C node, after the one in OTP's interoperability tutorial.
//
//   deno run -A examples/cnode_server.ts c1@127.0.0.1 secret
//   erl -name e@127.0.0.1 -setcookie secret
//   1> {any, 'c1@127.0.0.1'} ! {call, self(), {foo, 3}}, receive {cnode, R} -> R end.
//   2> gen_server:call({any, 'c1@127.0.0.1'}, {bar, 5}).
//   3> {any, 'c1@127.0.0.1'} ! stop.

import { atom, pattern, Pid, type Term, term } from "@beamlet/node";
import { startCNode } from "@beamlet/node/cnode";

const CALL = pattern("{call, From, Request}");
const APPLY = pattern("{Function, X}");

function answer(request: Term): unknown {
  const { Function, X } = APPLY.match(request) ?? {};
  if (typeof X === "number" && Function === atom("foo")) return X + 1;
  if (typeof X === "number" && Function === atom("bar")) return X * 2;
  return term`{error, badarg}`;
}

const [name = "c1@127.0.0.1", cookie] = Deno.args;
await using cnode = await startCNode({ name, cookie });
console.log(`${cnode.name} is published on port ${cnode.port}`);
console.log(`${(await cnode.accept()).name} has connected`);

for await (const envelope of cnode) {
  if (envelope.type !== "send" && envelope.type !== "reg_send") continue;
  const { message, call } = envelope;
  if (message === atom("stop")) break;
  call?.reply(answer(call.request));
  const plain = CALL.match(message);
  if (plain?.From instanceof Pid) cnode.send(plain.From, term`{cnode, ${answer(plain.Request)}}`);
}
