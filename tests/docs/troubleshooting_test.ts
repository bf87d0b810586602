// Provokes the errors of docs/start/troubleshooting.md, and checks that each message there is among them.

import assert from "node:assert/strict";
import { genServer, supervisor } from "../../mod.ts";
import { checkRuntime } from "../../src/platform/runtime.ts";
import { startCluster } from "../support/cluster.ts";
import { freePort } from "../support/epmd.ts";

const ROOT = new URL("../../", import.meta.url);

/** The code spans in the first column of each table of messages. */
function quotedMessages() {
  const page = Deno.readTextFileSync(new URL("docs/start/troubleshooting.md", ROOT));
  return [...page.split("## With no message")[0].matchAll(/^\| (`.*?) +\| /gm)]
    .flatMap(([, cell]) => [...cell.matchAll(/`(.+?)`/g)].map(([, message]) => message));
}

/** What programs print that lack an import, a usable cookie file or a permission. */
async function failedStarts() {
  const home = await Deno.makeTempDir();
  const run = async (code) => {
    await Deno.writeTextFile(`${home}/main.ts`, code);
    const { stderr } = await new Deno.Command(Deno.execPath(), {
      args: ["run", "--no-prompt", "-NRE", "main.ts"],
      cwd: home,
      env: { NO_COLOR: "1", RELEASE_COOKIE: "", XDG_CONFIG_HOME: "" },
    }).output();
    return new TextDecoder().decode(stderr);
  };
  try {
    await Deno.writeTextFile(`${home}/.erlang.cookie`, "a");
    await Deno.chmod(`${home}/.erlang.cookie`, 0o644);
    return [
      await run(`import "@beamlet/node";`),
      await run(`
        import { startNode } from "${new URL("mod.ts", ROOT)}";
        const start = (more) => startNode({ name: "js@127.0.0.1", epmd: false, ...more })
          .then((node) => node.close(), (error) => console.error(error.message));
        for (const home of [".", "empty"]) Deno.env.set("HOME", home), await start();
        Deno.permissions.revokeSync({ name: "env" }), await start();
        Deno.permissions.revokeSync({ name: "read" }), await start({ cookie: "a" });
        Deno.permissions.revokeSync({ name: "net" });
        await start({ cookie: "a", connections: "inline" });
      `),
    ];
  } finally {
    await Deno.remove(home, { recursive: true });
  }
}

Deno.test("each message of the troubleshooting page can be met", async () => {
  await using cluster = await startCluster({ connections: "inline" });
  const { node, beam, startNode, logs } = cluster;
  const seen = await failedStarts();
  const fails = (code) => assert.rejects(async () => await code(), (e) => seen.push(e.message) > 0);
  const evaluate = async (code, on = beam) => seen.push(await on.eval(`catch ${code}`));
  const connect = async (options, to = beam.name) => await (await startNode(options)).connect(to);

  await fails(() => checkRuntime({ name: "Deno", version: "2.5.6", least: "2.9.0" }));
  await fails(() => startNode({ name: "js" }));
  await fails(() => startNode({ cokie: "a" }));
  await fails(() => startNode({ name: node.name }));
  await fails(() => startNode({ listen: { port: node.port } }));

  await fails(() => connect({ listen: false, epmd: { port: freePort() } }));
  await fails(() => node.connect("absent@127.0.0.1"));
  await fails(() => connect({ routes: { [beam.name]: { port: freePort() } } }));
  await fails(() => node.connect(beam.name.replace("127.0.0.1", "localhost")));
  const stranger = await startNode({ cookie: "another" });
  // The BEAM dials first: while it still counts our failed dial as pending, a ping makes none.
  await evaluate(`net_adm:ping('${stranger.name}')`);
  await fails(() => stranger.connect(beam.name));
  await fails(async () => node.connect((await startNode({ allow: [beam.name] })).name));
  // The BEAM ticks every 15 seconds.
  const impatient = await startNode({ tickTime: 1000 });
  const events = impatient.events();
  await impatient.connect(beam.name);

  await fails(() => node.rpc(beam.name, "String", "upcase", ["a"]));
  await fails(() => node.rpc(beam.name, "erlang", "list_to_atom", ["a"]));
  await fails(() => node.rpc(beam.name, "lists", "reverse", ["a"]));
  await fails(() => node.call("absent", 1));
  node.spawn((self) => self.receive(() => false), { name: "mute" });
  await fails(() => node.call("mute", 1, { timeout: 1 }));
  const selfish = genServer({ handleCall: (request, { self }) => self.call(self.pid, request) });
  await fails(async () => node.call(await node.start(selfish), 1));
  await fails(() => node.send("mute", new Date()));
  const small = await startNode({ limits: { messageSize: 100_000 } });
  await fails(() => small.send({ name: "a", node: beam.name }, new Uint8Array(200_000)));
  await stranger.close();
  await fails(() => stranger.send("a", 1));
  const warned = Promise.withResolvers();
  const logger = { warn: warned.resolve, error: warned.reject };
  const slow = await startNode({ limits: { mailboxBytes: 100_000 }, logger });
  slow.spawn((self) => new Promise((resolve) => self.signal.onabort = resolve), { name: "slow" });
  await beam.eval(`spawn(fun() ->
    [{slow, '${slow.name}'} ! <<0:80000>> || _ <- lists:seq(1, 100)] end)`);

  await fails(() => node.start(genServer({}), { name: "mute" }));
  await fails(() => node.expose("date", new Date()));
  await fails(() => node.startGroup("./work.ts"));
  const broken = genServer({ init: () => assert.fail() });
  await fails(() => node.start(supervisor({ children: [{ id: "a", start: broken }] })));
  const children = [{ id: "a", name: "a", start: genServer({}) }];
  await node.start(supervisor({ intensity: 0, children }));
  await fails(() => node.call("a", 1));

  node.expose("text", { shout: (text) => text.toUpperCase() });
  await evaluate("erpc:call('absent@127.0.0.1', a, b, [])");
  await evaluate("rpc:call('absent@127.0.0.1', a, b, [])");
  await evaluate(`erpc:call('${node.name}', fun() -> ok end)`);
  await evaluate(`erpc:call('${node.name}', text, shout, [<<"a">>])`);
  await evaluate(`gen_server:call({absent, '${node.name}'}, 1)`);
  await evaluate("net_adm:ping(js@localhost)");
  const short = await cluster.startBeam({ shortNames: true });
  await evaluate(`net_adm:ping('${node.name}')`, short);
  await Promise.all([beam, short].map((one) => one.waitForOutput("is illegal")));

  for await (const event of events) {
    if (event.type !== "down") continue;
    seen.push(event.reason.message);
    break;
  }
  seen.push(await warned.promise, beam.output, short.output, ...logs);
  // A silent handshake takes 7 seconds to provoke, so its message is taken from the source.
  const setup = Deno.readTextFileSync(new URL("src/connection/setup.ts", ROOT));
  seen.push(...setup.split("\n").filter((line) => line.includes("stayed silent")));

  const messages = quotedMessages();
  assert.ok(messages.length > 40, `only ${messages.length} messages were found on the page`);
  const isMet = (message) => {
    const pattern = new RegExp(message.split(" ... ").map(RegExp.escape).join(".*"));
    return seen.some((text) => pattern.test(text));
  };
  assert.deepEqual(messages.filter((message) => !isMet(message)), []);
});
