import assert from "node:assert/strict";
import { atom, equals, float, genServer, stopServer, supervisor, tuple } from "../../mod.ts";
import { globalClient } from "../../src/cluster/mod.ts";
import { entities } from "../../src/entity/mod.ts";
import { startCluster } from "../support/cluster.ts";
import { until } from "../support/eventually.ts";
import { keeper, pidOf, range } from "./helpers.ts";

const name = "keepers";
const keepers = entities({ name, start: keeper });
const VISIBLE = { beam: false, connections: "inline", node: { hidden: false } } as const;
const because = (reason: string) => ({ name: "CallError", reason: atom(reason) });
const isGone = (node, pid) => until(async () => !await node.processInfo(pid));

async function join(cluster, behaviour = keepers) {
  const node = await cluster.startNode({ hidden: false });
  await node.connect(cluster.node.name);
  await globalClient(node).sync();
  await node.start(behaviour);
  return node;
}

/** Entities that write what is cast to them into one log, and that note a second life of a key. */
function logging(idleTimeout?: number) {
  const log = new Map<number, number[]>();
  const live = new Set();
  const seen = { log, twins: 0, starts: 0 };
  const start = (key) =>
    genServer({
      init: ({ self }) => {
        seen.starts++;
        if (live.has(key)) seen.twins++;
        live.add(key);
        if (!log.has(key)) log.set(key, []);
        self.signal.addEventListener("abort", () => live.delete(key));
      },
      handleCast: (n) => void log.get(key).push(n as number),
      handleCall: (_, { self }) => tuple(self.pid),
      // A slow stop widens the race with new messages.
      terminate: (_, { self }) => self.receive(() => false, { timeout: 5 }),
    });
  return { seen, behaviour: entities({ name, start, idleTimeout }) };
}

const turn = () => new Promise((resolve) => setTimeout(resolve, 1));

Deno.test("a hidden node alone has one process for each key, in a group too", async () => {
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  const { node } = cluster;
  const group = await node.startGroup(new URL("./helpers.ts", import.meta.url));
  const start = (key) => key === 7 ? group.behaviour("keeper") : keeper();
  await node.start(entities({ name, start }), { name });
  const keys = [1, float(1), 7, "a", atom("a"), tuple(1, [2]), { a: 1, b: 2 }, false];
  const pids = await Promise.all(keys.map((key) => pidOf(node, key)));
  assert.equal(new Set(pids.map(String)).size, keys.length);
  assert.deepEqual(await Promise.all(keys.map((key) => pidOf(node, key))), pids);
  assert.deepEqual(await pidOf(node, { b: 2, a: 1n }), pids[6]);
  await assert.rejects(pidOf(node, 7, "crash"), because("boom"));
  assert.ok(!equals(await pidOf(node, 7), pids[2]));
});

Deno.test("a crash, a failed start and a bad request fail the caller and spare the rest", async () => {
  await using cluster = await startCluster(VISIBLE);
  const start = (key) => {
    if (key === 1) throw new Error("no such room");
    return key === 2 ? genServer({ init: ({ self }) => self.exit(atom("unwell")) }) : keeper();
  };
  await cluster.node.start(entities({ name, start }));
  const other = await join(cluster, entities({ name, start }));
  const kept = await pidOf(cluster.node, 0);
  for (const node of [cluster.node, other]) {
    await assert.rejects(pidOf(node, 1), /{{js_error,<<"Error">>,<<"no such room">>},/);
    await assert.rejects(pidOf(node, 2), because("unwell"));
    await assert.rejects(pidOf(node, 3, "crash"), because("boom"));
    await assert.rejects(node.call(name, 5), /{bad_request,<<"5 is not {Key, Request}">>}/);
    node.send(name, tuple(atom("$gen_call"), atom("nobody"), 5));
    const stopped = await pidOf(node, 4);
    const [, late] = await Promise.allSettled([pidOf(node, 4, "stop"), pidOf(node, 4)]);
    // The second call fails if it is in the mailbox by the stop. If it comes later, the key restarts.
    if (late.status === "rejected") assert.equal(late.reason.reason, atom("normal"));
    else assert.notDeepEqual(late.value, stopped);
    assert.deepEqual(await pidOf(node, 0), kept);
  }
  assert.throws(() => entities({ name, start, idleTimeout: 0 }), /idleTimeout/);
  assert.throws(() => entities({ name } as never), /start must be a function/);
});

Deno.test("a flood at an entity that does not start is given up, and the key lives on", async () => {
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  const { node, logs } = cluster;
  const gate = Promise.withResolvers<void>();
  const start = () => genServer({ init: () => gate.promise, handleCall: () => 1, handleCast() {} });
  await node.start(entities({ name, start }));
  const call = () => node.call(name, tuple("key", "get"), { timeout: Infinity });
  const refused = assert.rejects(call(), because("system_limit"));
  const large = tuple("key", new Uint8Array(2 ** 24));
  for (let i = 0; i < 16; i++) node.cast(name, large);
  await refused;
  assert.match(logs.join(), /drop 17 messages: over 256 MiB wait/);
  gate.resolve();
  assert.equal(await call(), 1);
});

Deno.test("an idle entity stops, and loses no message that races with that", async () => {
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  const { node } = cluster;
  const { seen, behaviour } = logging(1);
  await node.start(behaviour);
  let sent = 0;
  for (; seen.starts < 15; sent++) {
    node.cast(name, tuple(0, sent));
    for (let i = 0; i < sent % 8; i++) await turn();
  }
  await isGone(node, await pidOf(node, 0));
  assert.deepEqual([seen.log.get(0), seen.twins], [range(sent), 0]);
});

Deno.test("racing callers share a process, and nodes that leave hand over in order", async () => {
  await using cluster = await startCluster(VISIBLE);
  const { seen, behaviour } = logging();
  const { node } = cluster;
  await node.start(behaviour);
  const [second, third] = [await join(cluster, behaviour), await join(cluster, behaviour)];
  const keys = range(12);
  await Promise.all(keys.slice(0, 8).map((key) => pidOf(key % 2 ? second : third, key)));
  const pidsOn = (each) => Promise.all(keys.map((key) => pidOf(each, key)));
  const [one, ...others] = await Promise.all([node, second, third].map(pidsOn));
  assert.deepEqual(others, [one, one]);

  let sent = 0;
  let isSending = true;
  const sending = (async () => {
    for (; isSending; sent++, await turn()) for (const k of keys) node.cast(name, tuple(k, sent));
  })();
  await stopServer(second, name);
  await third.close();
  await pidsOn(node);
  isSending = false;
  await sending;
  assert.ok((await pidsOn(node)).every((pid) => pid.node.name === node.name));
  assert.deepEqual(keys.map((key) => seen.log.get(key)), keys.map(() => range(sent)));
  assert.equal(seen.twins, 0);
});

Deno.test("a router that leaves passes on what it is sent meanwhile", async () => {
  await using cluster = await startCluster(VISIBLE);
  const { seen, behaviour } = logging();
  await cluster.node.start(behaviour);
  const other = await join(cluster, behaviour);
  await pidOf(other, 0);
  const stopped = stopServer(other, name);
  let sent = 0;
  for (; other.whereis(name); await turn()) other.cast(name, tuple(0, sent++));
  await stopped;
  await until(() => seen.log.get(0).length >= sent);
  assert.deepEqual([seen.log.get(0), seen.twins, seen.starts], [range(sent), 0, 2]);
});

Deno.test("a shard or a router that is killed takes entities that trap exits with it", async () => {
  await using cluster = await startCluster(VISIBLE);
  const { node } = cluster;
  await node.start(supervisor({ children: [{ id: name, start: keepers }] }));
  for (
    const victim of [
      async (pid) => (await node.processInfo(pid)).links[0],
      () => node.whereis(name),
    ]
  ) {
    const pid = await until(() => pidOf(node, 0).catch(() => undefined));
    const target = await victim(pid);
    node.spawn((self) => self.exit(target, atom("kill")));
    const next = await until(async () => {
      const found = await pidOf(node, 0).catch(() => pid);
      return !equals(found, pid) && found;
    });
    assert.equal(await node.processInfo(pid), undefined);
    assert.ok(await node.processInfo(next));
  }
});

Deno.test("each side of a partition has its own entity, and one ends when it heals", async () => {
  await using cluster = await startCluster(VISIBLE);
  await cluster.node.start(keepers);
  const nodes = [cluster.node, await join(cluster)];
  await pidOf(nodes[0], 0);
  await pidOf(nodes[1], 0);
  await nodes[0].disconnect(nodes[1].name);
  await until(() => nodes[1].nodes().length === 0);
  const pids = [await pidOf(nodes[0], 0), await pidOf(nodes[1], 0)];
  assert.deepEqual(pids.map((pid) => pid.node.name), nodes.map((node) => node.name));
  await nodes[0].connect(nodes[1].name);
  const loser = nodes[0].name < nodes[1].name ? 1 : 0;
  await isGone(nodes[loser], pids[loser]);
  for (const node of nodes) assert.deepEqual(await pidOf(node, 0), pids[1 - loser]);
});

Deno.test("a BEAM calls and casts through any node, and a crash fails its call", async () => {
  await using cluster = await startCluster({ ...VISIBLE, beam: {} });
  const { beam, node } = cluster;
  await node.start(keepers);
  const other = await join(cluster);
  const answer = await beam.eval(`
    [A, B] = [{keepers, N} || N <- ['${node.name}', '${other.name}']],
    Keys = [{room, <<"x">>}, #{a => 1.5}, self(), fun() -> ok end],
    Lists = [begin
      [gen_server:cast(A, {Key, N}) || N <- [1, 2, 3]],
      {Pid, List} = gen_server:call(A, {Key, get}, 60000),
      {Pid, List} = gen_server:call(B, {Key, get}, 60000),
      List
    end || Key <- Keys],
    {'EXIT', {boom, _}} = (catch gen_server:call(A, {hd(Keys), crash}, 60000)),
    {_, []} = gen_server:call(B, {hd(Keys), get}, 60000),
    {lists:usort(Lists), process_info(self(), messages)}`);
  assert.equal(answer, "{[[1,2,3]],{messages,[]}}");
});
