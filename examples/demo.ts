// A tour of Beamlet: two nodes, a process group, a call, a crash and its monitor, and a real BEAM if
// `erl` is installed. All of it stays on loopback, with an EPMD of its own.

import { atom, formatTerm, type Node, startNode, type Tuple } from "@beamlet/node";

const cookie = crypto.randomUUID();
const epmd = { port: freePort() };
const logger = { error: log, warn: log };

await using server = await startNode({ name: "server@127.0.0.1", cookie, epmd, logger });
await using client = await startNode({ name: "client@127.0.0.1", cookie, epmd, logger });
console.log(
  `Started ${server.name} and ${client.name}, with an embedded EPMD on port ${epmd.port}`,
);

const group = await server.startGroup(new URL("./counter.ts", import.meta.url));
await group.expose("text", ["shout"], { plain: true });
await server.start(group.behaviour("counter"), { name: "counter" });
const counter = { name: "counter", node: server.name };

console.log("\nThe client calls a gen_server that runs in a worker of the server");
console.log("  next ->", formatTerm(await client.call(counter, atom("next"))));
console.log("  next ->", formatTerm(await client.call(counter, atom("next"))));

console.log("\nThe client monitors it, and sends a request that crashes it");
const down = await new Promise<Tuple>((resolve) =>
  client.spawn(async (self) => {
    self.monitor(counter);
    await self.call(counter, atom("reset")).catch(() => {});
    resolve(await self.receive() as Tuple);
  })
);
const [tag, , , target, reason] = down.elements;
console.log(`  ${formatTerm(tag)} from ${formatTerm(target)}`);
console.log(`  because of ${formatTerm((reason as Tuple).elements[0])}`);

await server.start(group.behaviour("counter"), { name: "counter" });
console.log("  started again, next ->", formatTerm(await client.call(counter, atom("next"))));

await talkToBeam(server);

async function talkToBeam(node: Node): Promise<void> {
  const beam = "beam@127.0.0.1";
  const hello = Promise.withResolvers<void>();
  node.expose("demo", { hello: () => hello.resolve() });
  // The BEAM halts when its input ends, so it cannot outlive this program.
  const script = `
    [Cookie, Js] = [list_to_atom(os:getenv(V)) || V <- ["DEMO_COOKIE", "DEMO_NODE"]],
    erlang:set_cookie(Cookie),
    io:format("  net_adm:ping -> ~p~n", [net_adm:ping(Js)]),
    io:format("  gen_server:call -> ~p~n", [gen_server:call({counter, Js}, next)]),
    io:format("  erpc:call -> ~p~n", [erpc:call(Js, text, shout, [<<"hello">>])]),
    erpc:call(Js, demo, hello, []),
    io:get_line(""),
    halt().`;
  let erl: Deno.ChildProcess;
  try {
    erl = new Deno.Command("erl", {
      args: [
        ...["-noshell", "-name", beam, "-start_epmd", "false", "-nocookie"],
        ...["-kernel", "inet_dist_use_interface", "{127,0,0,1}", "-eval", script],
      ],
      env: {
        ERL_EPMD_PORT: String(epmd.port),
        ERL_CRASH_DUMP_SECONDS: "0",
        DEMO_COOKIE: cookie,
        DEMO_NODE: node.name,
      },
      stdin: "piped",
    }).spawn();
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
    return console.log("\nThere is no erl on the PATH. Install Erlang to see a real BEAM join in.");
  }
  try {
    console.log("\nA real BEAM calls the server");
    const ended = await Promise.race([hello.promise, erl.status]);
    if (ended) throw new Error(`Cannot talk to erl: it ended with status ${ended.code}`);
    console.log("\nThe server calls the BEAM");
    console.log("  lists:seq(1, 5) ->", formatTerm(await node.rpc(beam, "lists", "seq", [1, 5])));
    const release = await node.rpc(beam, "erlang", "system_info", [atom("otp_release")]);
    await node.rpc(beam, "io", "format", ["  io:format -> greetings from OTP ~s~n", [release]]);
  } finally {
    await erl.stdin.close();
    await erl.status;
  }
}

function log(message: string): void {
  console.log(`  log: ${message.split("\n")[0]}`);
}

function freePort(): number {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return listener.addr.port;
}
