// Chats with the Elixir node of examples/chat.exs: lines from standard input go to the room.
//
//   deno run -A examples/chat.ts room@127.0.0.1 secret NICK

import { stdin } from "node:process";
import { createInterface } from "node:readline";
import { pattern, term, toJS } from "@beamlet/node";
import { startCNode } from "@beamlet/node/cnode";

const SAID = pattern("{said, Nick, Text}");

const [node = "room@127.0.0.1", cookie, nick = "deno"] = Deno.args;
// The room's node makes up a name for this one, so any number of them can run.
await using cnode = await startCNode({ name: { from: node }, cookie });
const room = { name: "chat", node };
console.log("In the room:", toJS(await cnode.call(room, term`{join, ${nick}}`)));

const lines = createInterface({ input: stdin });
lines.on("line", (text) => cnode.send(room, term`{say, ${cnode.pid}, ${text}}`));
lines.on("close", () => cnode.close());

for await (const envelope of cnode) {
  if (envelope.type === "nodedown") {
    console.log("The room has closed");
    break;
  }
  const said = envelope.type === "send" && SAID.match(envelope.message);
  if (said) console.log(`${toJS(said.Nick)}: ${toJS(said.Text)}`);
}
lines.close();
