import assert from "node:assert/strict";
import { startElixir } from "../support/beam.ts";
import { startEpmd } from "../support/epmd.ts";
import { eventually } from "../support/eventually.ts";
import { Output } from "../support/output.ts";
import { examplePath } from "./helpers.ts";

const NAMES = ["a", "b", "c"].map((alive) => `${alive}@127.0.0.1`);

/** Opens a socket to the lobby, and gives what it hears. */
function join(port: string, nick: string) {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/lobby?nick=${nick}`);
  const heard = new Output(
    new ReadableStream({
      start(lines) {
        socket.onmessage = ({ data }) => lines.enqueue(new TextEncoder().encode(`${data}\n`));
        socket.onclose = () => lines.close();
      },
    }),
  );
  return { socket, heard, [Symbol.asyncDispose]: () => (socket.close(), heard.ended) };
}

Deno.test("the chat rooms survive the loss of a node, and take calls from Elixir", async () => {
  await using stack = new AsyncDisposableStack();
  const epmd = stack.use(await startEpmd());
  const nodes = NAMES.map((name) => {
    const child = new Deno.Command(Deno.execPath(), {
      args: ["run", "-A", examplePath("rooms.ts"), name, "0", ...NAMES],
      env: { ERL_EPMD_PORT: String(epmd.port), NO_COLOR: "1" },
      stderr: "piped",
    }).spawn();
    const log = new Output(child.stderr);
    stack.defer(() => log.ended);
    return { name, log, child: stack.use(child) };
  });
  const elixir = stack.use(
    await startElixir({ epmdPort: epmd.port, cookie: "secret", args: ["-hidden"] }),
  );
  const call = (name: string, request: string) =>
    `GenServer.call({:rooms, :"${name}"}, {"lobby", ${request}})`;
  /** Waits until some nodes agree on where the lobby is, and gives the name of that node. */
  const owner = (among) =>
    eventually(async () => {
      const calls = among.map(({ name }) => call(name, ":where"));
      const agreed = await elixir.eval(`[owner] = Enum.uniq([${calls}]); owner`);
      return among.find(({ name }) => agreed.includes(name)) ?? assert.fail(agreed);
    });

  for (const { log } of nodes) await log.waitFor(/Listening on \S+\//);
  // A node that starts alone has rooms of its own until it meets the others.
  for (const { log } of nodes) await log.waitFor(/Peers: \S+, \S+/);
  const members = nodes.map(({ name, log }) => ({
    name,
    ...stack.use(join(log.text.match(/Listening on \S+:(\d+)/)[1], name[0])),
  }));
  const allHear = (among, line: string) => Promise.all(among.map((m) => m.heard.waitFor(line)));
  await allHear(members, "* joined lobby");
  const lost = await owner(nodes);

  members[0].socket.send("hello");
  await allHear(members, "a: hello");
  await elixir.eval(`:ok = ${call(NAMES[1], `{:say, "iex", "hi"}`)}
    {:bad_request, _} = try do ${call(NAMES[1], "{:say, 1}")} catch :exit, {why, _} -> why end
    ["a: hello", "iex: hi"] = ${call(NAMES[2], ":history")}`);
  await allHear(members, "iex: hi");

  lost.child.kill("SIGKILL");
  await lost.child.status;
  await owner(nodes.filter((node) => node !== lost));
  const left = members.filter(({ name }) => name !== lost.name);
  for (const { name, socket } of left) {
    socket.send("still here");
    await allHear(left, `${name[0]}: still here`);
  }
});

Deno.test("the chat rooms have no type cast", () => {
  const code = Deno.readTextFileSync(examplePath("rooms.ts")).replace(/\/\/.*/g, "");
  assert.doesNotMatch(code, /\bas (?!s\b)|\bany\b|[\w)\]]!(?!=)/);
});
