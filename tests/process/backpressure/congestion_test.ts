import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { atom, genServer } from "../../../mod.ts";
import { selfSignedCertificate } from "../../../src/cluster/mod.ts";
import { barrier, together } from "../../connection/helpers.ts";
import { PLACEMENTS, run, startCluster } from "../../support/cluster.ts";
import { until } from "../../support/eventually.ts";
import { startTlsBeam } from "../../support/tls.ts";
import * as floods from "./floods.ts";

const FLOODS = new URL("./floods.ts", import.meta.url);
const MiB = 1024 * 1024;
const SIZE = 16 * 1024;
const COUNT = 5000;
// A mailbox at its limit still gets what had been read: at most a ring, and the 4 MiB behind it.
const MOST = 16 * MiB / SIZE;
const limits = { mailboxBytes: MiB };
const patience = { timeout: 30_000 };
const bytes = (text) => new TextEncoder().encode(text);

/** The exit reason of a process that is alive now. */
function ending(node, pid) {
  return run(node, async (self) => (self.monitor(pid), (await self.receive()).elements[4]));
}

const open = (node) => node.spawn((self) => self.receive(), { name: "gate" });
const waiting = async (node, pid) => (await node.processInfo(pid)).queueLength;

/** Has the BEAM flood a name, from the process `flooder`. */
function flood(beam, node, name, count = COUNT, wrap = "{N, B}") {
  // It waits for its name, since a short flood could be over before it has one.
  return beam.eval(`register(flooder, spawn(fun() -> receive go -> ok end,
    B = binary:copy(<<0>>, ${SIZE}),
    [{${name}, '${node.name}'} ! ${wrap} || N <- lists:seq(1, ${count})] end)), flooder ! go`);
}

const heldBack = (beam) =>
  until(async () =>
    await beam.eval("process_info(whereis(flooder), status)") === "{status,suspended}"
  );

async function congest(cluster, pid) {
  await flood(cluster.beam, cluster.node, "slow");
  await until(async () => await waiting(cluster.node, pid) * SIZE >= MiB - SIZE);
  await heldBack(cluster.beam);
}

async function floodedByBeam(connections, inGroup, starting) {
  using started = starting();
  const beam = { args: ["-kernel", "net_ticktime", "4"] };
  await using cluster = await startCluster({ connections, beam, node: { limits } });
  const { node } = cluster;
  const group = inGroup ? await node.startGroup(FLOODS) : undefined;
  const sink = group?.behaviour("sink", "gate", COUNT) ?? floods.sink(bytes("gate"), COUNT);
  const pid = await node.start(sink, { name: "slow" });
  const ended = ending(node, pid);
  await started.pass();
  await cluster.beam.eval(`monitor_node('${node.name}', true)`);
  await congest(cluster, pid);
  // The warning comes after more than the BEAM's tick time.
  await until(() => cluster.logs.length > 0);
  assert.match(cluster.logs.join(), /Nothing is read from .* until slow .*limits\.mailboxBytes/);
  assert.ok(await waiting(node, pid) < MOST);
  assert.equal(await cluster.beam.eval("receive {nodedown, _} -> down after 0 -> up end"), "up");
  open(node);
  assert.equal(await ended, atom("normal"));
}

async function sendsToGlobalMeanwhile() {
  await using cluster = await startCluster({ node: { limits } });
  const { node, beam, logs } = cluster;
  await beam.eval("global:register_name(far, self())");
  await node.connect(beam.name);
  node.send({ global: "far" }, 1);
  assert.equal(await beam.eval("receive 1 -> ok end"), "ok");
  await congest(cluster, await node.start(floods.sink(bytes("gate"), COUNT), { name: "slow" }));
  node.send({ global: "far" }, 2);
  // The warning comes after five seconds, and so would a timeout of the look-up.
  await until(() => logs.length > 0);
  await delay(1000);
  open(node);
  assert.doesNotMatch(logs.join(), /dropped/);
  assert.equal(await beam.eval("receive 2 -> ok end"), "ok");
}

async function closesWithStuckGroup() {
  await using cluster = await startCluster({ beam: false, node: { limits: { queuedBytes: MiB } } });
  const { node } = cluster;
  const group = await node.startGroup(FLOODS);
  const pid = await node.start(group.behaviour("hog"));
  node.send(pid, 0);
  await until(async () => (await node.stats({ timeout: 50 })).busyGroups === 1);
  assert.throws(() => {
    for (;;) node.send(pid, new Uint8Array(SIZE));
  }, /limits\.queuedBytes/);
  assert.equal((await node.stats({ timeout: 50 })).busyGroups, 1);
  await run(node, (self) => self.exit(pid, atom("kill")));
  await node.close();
}

async function floodsStoppedBeam(connections, inGroup) {
  await using cluster = await startCluster({ connections });
  const { node, beam } = cluster;
  await beam.eval("register(sink, self())");
  const sink = await node.rpc(beam.name, "erlang", "whereis", [atom("sink")]);
  const group = inGroup ? await node.startGroup(FLOODS) : undefined;
  await beam.kill("SIGSTOP");
  try {
    await node.start(
      group?.behaviour("source", sink, COUNT, SIZE) ?? floods.source(sink, COUNT, SIZE),
    );
    let before, now = await node.stats();
    do [before, now] = [now, await delay(300).then(() => node.stats())]; while (
      now.queuedBytes < MiB || now.bytesOut > before.bytesOut
    );
    assert.ok(now.queuedBytes < 3 * MiB && now.bytesOut < 0.75 * COUNT * SIZE);
  } finally {
    await beam.kill("SIGCONT");
  }
  const inOrder = `[receive {M, _} -> M = N end || N <- lists:seq(1, ${COUNT})], ok`;
  assert.equal(await beam.eval(inOrder, { timeout: 90_000 }), "ok");
}

const PLACES = PLACEMENTS.flatMap((connections) =>
  [false, true].map((inGroup) => {
    const where = `${inGroup ? "a group" : "the main isolate"}, connections ${connections}`;
    return { where, connections, inGroup };
  })
);

Deno.test("a BEAM that floods a slow process is held back, and stays connected", (t) => {
  // Starting a program can hold this isolate for seconds, and with it the ticks of inline connections.
  const starting = barrier();
  const cases = PLACES.map(({ where, connections, inGroup }) => [
    where,
    () => floodedByBeam(connections, inGroup, starting),
  ]);
  return together(t, Object.fromEntries(cases));
});

Deno.test("a BEAM that floods over TLS is held back too", async () => {
  const tls = await selfSignedCertificate();
  await using cluster = await startCluster({ beam: false, node: { limits, tls } });
  await using secure = await startTlsBeam(cluster, tls);
  const [{ node, logs }, { beam }] = [cluster, secure];
  const pid = await node.start(floods.sink(bytes("gate"), COUNT), { name: "slow" });
  const ended = ending(node, pid);
  await node.connect(beam.name);
  await congest({ beam, node }, pid);
  // By the time of the warning, a socket that went on decrypting would have taken the whole flood.
  await until(() => logs.length > 0);
  await heldBack(beam);
  assert.ok(await waiting(node, pid) < MOST);
  open(node);
  assert.equal(await ended, atom("normal"));
});

Deno.test("senders that wait", (t) => {
  const cases = {
    "a message to a global name waits for a node that is held back": sendsToGlobalMeanwhile,
    "a stuck group whose queue is full is busy, and lets its node close": closesWithStuckGroup,
  };
  for (const { where, connections, inGroup } of PLACES) {
    cases[`a process that floods a stopped BEAM waits for room: ${where}`] = () =>
      floodsStoppedBeam(connections, inGroup);
  }
  return together(t, cases);
});

Deno.test("a congested process", async (t) => {
  await using cluster = await startCluster({ node: { limits } });
  const { node, beam } = cluster;
  const done = () => until(async () => await beam.eval("whereis(flooder)") === "undefined");

  await t.step("gets the answers that are behind the flood, also by way of a group", async () => {
    await using group = await node.startGroup(FLOODS);
    const asker = await node.start(group.behaviour("asker", atom(beam.name)));
    await beam.eval(`global:register_name(namer, spawn(fun Serve() ->
      receive {'$gen_call', From, _} -> gen:reply(From, node()), Serve() end end))`);
    const asks = [
      (self) => self.rpc(beam.name, "erlang", "node"),
      (self) => self.call(asker, 1, { timeout: Infinity }),
      async (self) => (await self.spawnOn(beam.name, "erlang", "node", [], patience)).pid.node,
      (self) => self.call({ global: "namer" }, 1, patience),
    ];
    for (const ask of asks) {
      await run(node, async (self) => {
        self.register("slow");
        await flood(beam, node, "slow", 1500);
        await until(async () => await waiting(node, self.pid) * SIZE >= MiB - SIZE);
        await heldBack(beam);
        assert.equal(await ask(self), atom(beam.name));
        await floods.take(self, 1500);
      });
      await done();
    }
  });

  await t.step("hears sys:resume behind the flood", async () => {
    let casts = 0;
    const server = genServer({
      init: () => ({}),
      handleCast: () => void casts++,
      handleCall: () => casts,
    });
    await node.start(server, { name: "paused" });
    const to = `{paused, '${node.name}'}`;
    await beam.eval(`sys:suspend(${to})`);
    await flood(beam, node, "paused", 150, "{'$gen_cast', {N, B}}");
    await done();
    assert.equal(
      await beam.eval(`sys:resume(${to}, infinity), gen_server:call(${to}, count)`),
      "150",
    );
  });

  await t.step("is not one whose own match has ended it", async () => {
    const pid = node.spawn((self) => self.receive(() => self.exit(atom("no"))), { name: "rash" });
    const ended = ending(node, pid);
    await beam.eval(`{rash, '${node.name}'} ! binary:copy(<<0>>, ${2 * MiB}), ok`);
    assert.equal(await ended, atom("no"));
    for (let n = 0; n < 3; n++) {
      assert.equal(await node.rpc(beam.name, "erlang", "node", [], patience), atom(beam.name));
    }
  });

  await t.step("frees the connection when it exits, or its group dies", async () => {
    const group = await node.startGroup(FLOODS);
    const kill = (pid) => run(node, (self) => self.exit(pid, atom("kill")));
    const crash = () => node.start(group.behaviour("crash")).catch(() => {});
    for (const end of [kill, crash]) {
      const pid = await node.start(group.behaviour("sink", "never", 1), { name: "slow" });
      await congest(cluster, pid);
      await end(pid);
      await done();
      assert.equal(await node.rpc(beam.name, "erlang", "node"), atom(beam.name));
    }
  });
});

Deno.test("between the processes of Beamlet nodes", async (t) => {
  const tls = await selfSignedCertificate();
  await using cluster = await startCluster({ beam: false, node: { limits, tls } });
  const { node } = cluster;
  const [one, two] = [await node.startGroup(FLOODS), await node.startGroup(FLOODS)];

  await t.step("two groups that flood each other before they read do not deadlock", async () => {
    // They are linked from the start, since a monitor could come after their end.
    const reasons = await run(node, async (self) => {
      self.trapExit();
      await self.start(one.behaviour("rival", atom("b"), 1000, SIZE), { name: "a", link: true });
      await self.start(two.behaviour("rival", atom("a"), 1000, SIZE), { name: "b", link: true });
      return [await self.receive(), await self.receive()].map(({ elements }) => elements[2]);
    });
    assert.deepEqual(reasons, [atom("normal"), atom("normal")]);
  });

  await t.step("pressure passes along a chain: a node over TLS, groups, one isolate", async () => {
    const far = await cluster.startNode({ tls });
    const count = COUNT;
    const chain = [await node.start(floods.sink(bytes("gate"), count))];
    const ended = ending(node, chain[0]);
    chain.push(await node.start(floods.forwarder(chain[0], count)));
    for (const group of [one, two, one]) {
      chain.push(await node.start(group.behaviour("forwarder", chain.at(-1), count)));
    }
    await far.start(floods.source(chain.at(-1), count, SIZE));
    await until(() => cluster.logs.length > 0);
    for (const pid of chain) assert.ok(await waiting(node, pid) < MOST);
    assert.ok((await far.stats()).queuedBytes < 3 * MiB);
    assert.equal(await far.room(chain.at(-1), { timeout: 10 }), false);
    open(node);
    assert.equal(await ended, atom("normal"));
    assert.equal(await far.room(chain[0]), true);
  });
});

Deno.test("past limits.queuedBytes", async (t) => {
  const options = { limits: { mailboxBytes: MiB, queuedBytes: 8 * MiB } };
  await using cluster = await startCluster({ node: options });
  const { node, beam } = cluster;

  await t.step(
    "a sender that does not wait is refused, and nothing that it sent is lost",
    async () => {
      const group = await node.startGroup(FLOODS);
      for (const sink of [floods.sink(bytes("never"), 0), group.behaviour("sink", "never", 0)]) {
        const pid = await node.start(sink);
        const ended = ending(node, pid);
        let sent = 0;
        await assert.rejects(async () => {
          for (;; sent++) {
            node.send(pid, new Uint8Array(4 * SIZE));
            await waiting(node, pid);
          }
        }, /^RangeError: Cannot send to .*: its mailbox holds more than limits\.queuedBytes/);
        assert.equal(await waiting(node, pid), sent);
        assert.ok(sent >= 120 && sent <= 130);
        await run(node, (self) => self.exit(pid, atom("kill")));
        assert.equal(await ended, atom("killed"));
      }
    },
  );

  await t.step("the requests of calls that were given up count too", async () => {
    const pid = await node.start(floods.sink(bytes("never"), 0));
    const call = () => node.call(pid, new Uint8Array(MiB), { timeout: 0 });
    for (let n = 0; n < 8; n++) await assert.rejects(call(), /no reply came/);
    await assert.rejects(call(), /^RangeError: .*its mailbox holds more than limits\.queuedBytes/);
    await run(node, (self) => self.exit(pid, atom("kill")));
  });

  await t.step("what overflows to a fallback counts there", async () => {
    const fallback = await node.start(floods.sink(bytes("never"), 0));
    await run(node, async (self) => {
      self.limitMailbox({ limit: 0, fallback });
      for (let n = 0; n < 2; n++) node.send(self.pid, new Uint8Array(MiB));
      assert.equal(await self.room(fallback, { timeout: 0 }), false);
      self.exit(fallback, atom("kill"));
    });
  });

  await t.step("a process that waits for what never comes is ended", async () => {
    const pid = node.spawn((self) => self.receive(() => false), { name: "picky" });
    const ended = ending(node, pid);
    await flood(beam, node, "picky");
    assert.equal(await ended, atom("system_limit"));
    assert.match(cluster.logs.join(), /picky .* was ended: .*limits\.queuedBytes/);
    assert.equal(await node.rpc(beam.name, "erlang", "node"), atom(beam.name));
  });

  await t.step("room takes a signal, and no global name", async () => {
    await assert.rejects(node.room("any", { signal: AbortSignal.abort("no") }), /no/);
    await assert.rejects(node.room({ global: "x" }), /look the name up/);
  });
});
