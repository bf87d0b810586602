// A client of the Erlang server in examples/messenger.erl. Type a user's name, a space and a message.
//
//   deno run -A examples/messenger_client.ts messenger@127.0.0.1 secret USER

import { stdin } from "node:process";
import { createInterface } from "node:readline";
import { formatTerm, pattern, term, toJS } from "@beamlet/node";
import { startCNode } from "@beamlet/node/cnode";

const STATUS = pattern("{messenger, What}");
const STOP = pattern("{messenger, stop, Why}");
const MESSAGE = pattern("{message_from, Name, Text}");

const [node = "messenger@127.0.0.1", cookie, user = "deno"] = Deno.args;
await using cnode = await startCNode({ name: { from: node }, cookie });
const server = { name: "messenger", node };
cnode.send(server, term`{${cnode.pid}, logon, ${user}}`);

const lines = createInterface({ input: stdin });
lines.on("line", (line) => {
  const [to, ...words] = line.split(" ");
  cnode.send(server, term`{${cnode.pid}, message_to, ${to}, ${words.join(" ")}}`);
});
lines.on("close", () => cnode.close());

function fail(why: string): void {
  console.error(why);
  Deno.exitCode = 1;
  lines.close();
}

for await (const envelope of cnode) {
  if (envelope.type === "exit") fail(`The server has exited: ${formatTerm(envelope.reason)}`);
  if (envelope.type === "nodedown") fail(envelope.reason.message);
  if (envelope.type !== "send") continue;
  const stop = STOP.match(envelope.message);
  const status = STATUS.match(envelope.message);
  const message = MESSAGE.match(envelope.message);
  if (stop) fail(`Cannot log on: ${toJS(stop.Why)}`);
  if (status) console.log(toJS(status.What));
  if (message) console.log(`${toJS(message.Name)}: ${toJS(message.Text)}`);
}
