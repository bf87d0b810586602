// Chat rooms over WebSockets. Each room is an entity: one process in the whole cluster, which starts
// again on another node, with an empty history, when its own is lost. Start three nodes:
//
//   deno run -A examples/rooms.ts a@127.0.0.1 8001 b@127.0.0.1 c@127.0.0.1
//   deno run -A examples/rooms.ts b@127.0.0.1 8002 a@127.0.0.1 c@127.0.0.1
//   deno run -A examples/rooms.ts c@127.0.0.1 8003 a@127.0.0.1 b@127.0.0.1
//
// Connect to ws://127.0.0.1:8001/lobby?nick=ann, or to another of the ports, and send text. Or, in
// `iex --name app@127.0.0.1 --cookie secret`:
//
//   GenServer.call({:rooms, :"a@127.0.0.1"}, {"lobby", {:say, "iex", "hello"}})

import {
  atom,
  CallError,
  contract,
  schema as s,
  startNode,
  supervisor,
  type Term,
} from "@beamlet/node";
import { keepConnected, pgScope } from "@beamlet/node/cluster";
import { entities } from "@beamlet/node/entity";

const HISTORY = 100;

const Room = contract({
  say: { args: [s.text, s.text] },
  history: { result: s.list(s.text) },
  where: { result: s.text },
});

const Member = contract({
  type: { args: [s.text], cast: true },
  hear: { args: [s.text], cast: true },
});

const [name, port, ...peers] = Deno.args;
const node = await startNode({ name, cookie: "secret", hidden: false });
// The members of a room are a pg group, so they outlive the room's process.
const groups = await pgScope(node);

const room = (key: Term) =>
  Room.server({
    init: (): string[] => [],
    async say(nick, text, { self, state }) {
      const line = `${nick}: ${text}`;
      if (state.push(line) > HISTORY) state.shift();
      for (const pid of await groups.members(key)) Member.client(self, pid).hear(line);
    },
    history: ({ state }) => state,
    where: () => node.name,
  });

/** The process of one socket. Each ends when the other does. */
function member(socket: WebSocket, key: string, nick: string) {
  const opened = new Promise((resolve) => socket.onopen = resolve);
  const show = (line: string) => socket.readyState === WebSocket.OPEN && socket.send(line);
  return Member.server({
    init({ self, continueWith }) {
      socket.onmessage = self.guard(({ data }) => {
        if (typeof data === "string") Member.client(self, self.pid).type(data);
        else show("* send text only");
      });
      socket.onclose = self.guard(() => self.exit(atom("normal")));
      self.signal.onabort = () => socket.close();
      continueWith();
      return Room.client(self, "rooms", { key });
    },
    async handleContinue(_, { self }) {
      await groups.join(key, self.pid);
      await groups.sync();
      await opened;
      show(`* joined ${key}`);
    },
    async type(text, { state: room }) {
      try {
        await room.say(nick, text);
      } catch (error) {
        if (!(error instanceof CallError)) throw error;
        // The room may have passed the line on before it was lost, so saying it again could double it.
        show(`* perhaps not sent: ${text}`);
      }
    },
    hear: show,
  });
}

const rooms = entities({ name: "rooms", start: room, idleTimeout: 600_000 });
await node.start(supervisor({ children: [{ id: "rooms", start: rooms }] }));
keepConnected(node, { nodes: peers });

Deno.serve({ hostname: "127.0.0.1", port: Number(port) }, async (request) => {
  const { pathname, searchParams } = new URL(request.url);
  const nick = searchParams.get("nick");
  if (!nick || request.headers.get("upgrade")?.toLowerCase() !== "websocket") {
    return new Response("Open a WebSocket to /ROOM?nick=NICK\n", { status: 400 });
  }
  const { socket, response } = Deno.upgradeWebSocket(request);
  await node.start(member(socket, pathname.slice(1), nick));
  return response;
});

const showPeers = () => console.error("Peers:", node.nodes({ visible: true }).join(", "));
showPeers();
for await (const _ of node.events()) showPeers();
