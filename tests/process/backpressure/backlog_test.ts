// A flood at one process is that process's trouble: the connection goes on serving everyone else.

import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { together } from "../../connection/helpers.ts";
import { COOKIE, startBeam } from "../../support/beam.ts";
import { startEpmd } from "../../support/epmd.ts";
import { Output } from "../../support/output.ts";
import { SOAK_SECONDS } from "../../support/soak.ts";

const MiB = 1024 * 1024;
const PROGRAM = fileURLToPath(new URL("./flooded_node.ts", import.meta.url));
const NODE = "'flooded@127.0.0.1'";
const LONG = { timeout: 120_000 };

// Decoded, these take several times their size.
const MAPS = `[#{id => I, name => <<"someone">>, tags => [a, b]} || I <- lists:seq(1, 100)]`;
const BINARY = "binary:copy(<<0>>, 16384)";

async function startFlooded(options = {}) {
  await using stack = new AsyncDisposableStack();
  const epmd = stack.use(await startEpmd());
  const beam = stack.use(await startBeam({ epmdPort: epmd.port }));
  const given = { name: NODE.slice(1, -1), cookie: COOKIE, epmd: { port: epmd.port }, ...options };
  const child = stack.use(new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--no-check", "--v8-flags=--expose-gc", PROGRAM, JSON.stringify(given)],
    ...{ stdin: "piped", stdout: "piped", stderr: "piped" },
  }).spawn());
  const logs = new Output(child.stderr);
  await new Output(child.stdout).waitFor("ready");
  await beam.eval(
    `pg:start(pg), net_adm:ping(${NODE}), global:sync(), monitor_node(${NODE}, true)`,
  );
  const owned = stack.move();
  return { beam, logs, [Symbol.asyncDispose]: () => owned.disposeAsync() };
}

async function othersAreServed(beam) {
  const answers = await beam.eval(
    `{
    pg:join(some, self()), global:re_register_name(some, self()), net_adm:ping(${NODE}),
    gen_server:call({bystander, ${NODE}}, last, infinity), receive {nodedown, _} -> down after 0 -> up end
  }`,
    LONG,
  );
  assert.equal(answers, "{ok,yes,pong,0,up}");
}

const BACKLOGS = [
  ["a stuck server", "stuck", BINARY],
  ["a slow server", "slow", MAPS],
  ["a suspended server", "none", MAPS],
  ["a server that polls with a selective receive", "picky", MAPS],
  ["a server that blocks its group", "blocked", BINARY],
];

for (const [who, how, payload] of BACKLOGS) {
  // Even the smaller backlog would be over the heap's bound if it were decoded.
  const megabytes = payload === MAPS && SOAK_SECONDS === 0 ? 50 : 200;
  Deno.test(`${megabytes} MB wait for ${who} in little memory, and others are served`, async () => {
    const connections = how === "stuck" ? "inline" : "workers";
    await using flooded = await startFlooded({ connections });
    const { beam } = flooded;
    await beam.eval(
      `Server = erpc:call(${NODE}, test, start, [server, ${how}, ${how === "blocked"}]),
      Payload = ${payload}, Count = ${megabytes * 1e6} div erlang:external_size(Payload)`,
    );
    if (how === "none") await beam.eval("sys:suspend(Server)");
    await beam.eval(
      "[gen_server:cast(Server, {N, Payload}) || N <- lists:seq(1, Count)], ok",
      LONG,
    );
    await othersAreServed(beam);
    const memory = await beam.eval(`erpc:call(${NODE}, test, memory, [])`);
    const [rss, heap] = memory.match(/\d+/g).map((bytes) => Math.round(bytes / MiB));
    assert.ok(rss < 600 && heap < 100, `${rss} MiB are resident, and ${heap} on the heap`);
    if (how === "none") await beam.eval("sys:resume(Server, infinity)");
    await beam.eval(`erpc:call(${NODE}, test, open, [])`);
    assert.equal(await beam.eval("gen_server:call(Server, last, infinity) - Count", LONG), "0");
    assert.equal(flooded.logs.text, "");
  });
}

Deno.test("a flooded server registers a global name", async () => {
  await using flooded = await startFlooded();
  const answer = await flooded.beam.eval(
    `Server = erpc:call(${NODE}, test, start, [server, registering, false]), Payload = ${BINARY},
    [gen_server:cast(Server, {N, Payload}) || N <- lists:seq(1, 6000)],
    {gen_server:call(Server, last, infinity), global:whereis_name(flooded) =:= Server}`,
    LONG,
  );
  assert.equal(answer, "{6000,true}");
});

async function endsUnderEndlessFlood(how, limits, logged) {
  await using flooded = await startFlooded({ limits });
  const { beam } = flooded;
  const reason = await beam.eval(
    `Server = erpc:call(${NODE}, test, start, [server, ${how}, ${how === "blocked"}]),
    Monitor = monitor(process, Server), Payload = ${BINARY},
    Flooder = spawn(fun() ->
      (fun Cast(N) -> gen_server:cast(Server, {N, Payload}), Cast(N + 1) end)(1) end),
    receive {'DOWN', Monitor, _, _, Reason} -> exit(Flooder, kill), Reason end`,
    LONG,
  );
  assert.equal(reason, "system_limit");
  await flooded.logs.waitFor(logged);
  await othersAreServed(beam);
}

Deno.test("an endless flood ends what takes nothing, and the connection stays", (t) => {
  const small = { queuedBytes: 64 * MiB };
  const process = /server .* was ended: .*limits\.queuedBytes/;
  return together(t, {
    "a process that awaits a promise": () => endsUnderEndlessFlood("stuck", small, process),
    "one whose node has set mailboxBytes": () =>
      endsUnderEndlessFlood("stuck", { ...small, mailboxBytes: MiB }, process),
    "a group that is blocked": () =>
      endsUnderEndlessFlood("blocked", small, /group .* died: .*limits\.queuedBytes/),
  });
});
