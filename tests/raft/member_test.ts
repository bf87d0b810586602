import assert from "node:assert/strict";
import {
  atom,
  formatTerm,
  genServer,
  type Node,
  parseTerm,
  schema as s,
  stopServer,
  supervisor,
  type Term,
  tuple,
} from "../../mod.ts";
import { raftClient, raftMember } from "../../src/raft/mod.ts";
import { run, startCluster } from "../support/cluster.ts";
import { until } from "../support/eventually.ts";
import { temporaryFolder } from "../support/run.ts";
import { leaderOf, PATIENT } from "./helpers.ts";
import { ledger, schemas } from "./ledger.ts";

Deno.test("a cluster of members", async (t) => {
  using folder = temporaryFolder();
  await using cluster = await startCluster();
  const { beam, node } = cluster;
  const nodes = new Map<string, Node>();
  for (let i = 0; i < 4; i++) {
    const each = await cluster.startNode();
    nodes.set(each.name, each);
  }
  const [a, b, c, d] = nodes.keys();
  const members = [a, b, c];
  const pathOf = (name: string) => `${folder.path}/${name}.db`;
  const tuning = { snapshotEvery: 50, electionTimeout: 400 };
  for (const name of members) {
    const start = ledger(pathOf(name), members, tuning);
    const children = [{ id: "ledger", name: "ledger", start }];
    await nodes.get(name)!.start(supervisor({ children, intensity: 10 }));
  }
  const connect = (...members: string[]) => raftClient(node, { name: "ledger", members, schemas });
  const client = connect(...members);
  const count = () => client.query("count", PATIENT) as Promise<number>;

  await t.step("any member takes commands and queries", async () => {
    for (const [i, name] of members.entries()) {
      assert.equal(await connect(name).command(`line ${i}`, PATIENT), i + 1);
    }
    for (const name of members) {
      assert.deepEqual(await connect(name).query("all", PATIENT), ["line 0", "line 1", "line 2"]);
    }
  });

  await t.step("more commands at once than a client has sessions", async () => {
    const replies = await Promise.all(
      Array.from({ length: 600 }, (_, i) => client.command(`n${i}`, PATIENT)),
    );
    assert.deepEqual(replies.sort((x, y) => x - y), Array.from({ length: 600 }, (_, i) => i + 4));
  });

  await t.step("a command that throws, does not fit or is too large harms nothing", async () => {
    const before = await count();
    await assert.rejects(client.command("throw", PATIENT), {
      name: "RaftError",
      code: "raised",
      message: /^Cannot apply a command in ledger: it raised .*RangeError.*no such line/,
    });
    await assert.rejects(client.command("refuse", PATIENT), { reason: atom("refused") });
    const untyped = raftClient(node, { name: "ledger", members });
    await assert.rejects(untyped.command(7, PATIENT), /SchemaError/);
    await assert.rejects(untyped.query(7, PATIENT), /SchemaError/);
    await assert.rejects(client.command("x".repeat(5 << 20), PATIENT), { code: "too_large" });
    assert.equal(await client.command("after", PATIENT), before + 1);
  });

  await t.step("a BEAM is a client, and a command that it repeats is applied once", async () => {
    const n = await count();
    await beam.eval(`
      Call = fun Call(Node, Request) ->
        case gen_server:call({ledger, Node}, Request, 60000) of
          {error, Why} when Why == no_leader; Why == in_doubt -> Call(Node, Request);
          Reply -> Reply
        end
      end,
      {ok, S} = Call('${a}', open_session)`);
    const call = (name: string, request: string) => beam.eval(`Call('${name}', ${request})`);
    for (const name of members) {
      assert.equal(await call(name, `{command, S, 1, <<"erlang">>}`), `{ok,${n + 1}}`);
    }
    assert.equal(await call(b, `{query, count}`), `{ok,${n + 1}}`);
    assert.equal(await call(c, `{command, <<"no session">>}`), `{ok,${await count()}}`);
    assert.equal(await call(b, `{command, S, 2, <<"refuse">>}`), "{error,{raised,refused}}");
    assert.equal(await call(b, `{command, S, 1, <<"erlang">>}`), "{error,superseded}");
    assert.equal(await call(b, `{command, S + 1000000, 1, <<"x">>}`), "{error,session_expired}");
    assert.equal(await call(b, `{remove_member, '${a}'}`), "{error,too_few}");
    for (const bad of ["hello", "{command, S, 0, x}", "{add_member, nohost}", "{query}"]) {
      assert.equal(await call(a, bad), "{error,bad_request}");
    }
    await beam.eval(`{ok, #{role := _, members := [_, _, _]}} = Call('${a}', status)`);
    await beam.eval(`#{applied := _} = sys:get_state({ledger, '${a}'})`);
  });

  await t.step("the Erlang client in the docs gets past a member that is missing", async () => {
    const page = await Deno.readTextFile(new URL("../../docs/cluster/raft.md", import.meta.url));
    const code = /```erlang\n(.*?)```/s.exec(page)![1].replace("{bank,", "{ledger,");
    await beam.load(`-module(documented).\n-export([command/4]).\n${code}`);
    const reply = `{ok,${await count() + 1}}`;
    assert.equal(await beam.eval(`documented:command(['${d}', '${b}'], S, 3, <<"doc">>)`), reply);
  });

  await t.step("stray messages and casts are ignored", async () => {
    const to = { name: "ledger", node: a };
    const pid = nodes.get(a)!.whereis("ledger");
    node.send(to, "hello");
    node.cast(to, "hello");
    node.send(to, tuple(atom("$raft"), 2, 0, atom(b), tuple(atom("stale"), 1)));
    node.send(to, tuple(atom("$raft"), 1, 0, atom(b), tuple(atom("append"), 1)));
    await client.status(a, PATIENT);
    assert.deepEqual(nodes.get(a)!.whereis("ledger"), pid);
    await until(() => cluster.logs.some((line) => line.includes("is not version 1")));
  });

  await t.step("a supervisor restarts a member that is killed, on the same file", async () => {
    const before = await count();
    for (const name of members) {
      await run(nodes.get(name)!, (self) => self.exit(self.whereis("ledger")!, atom("kill")));
    }
    assert.equal(await client.command("restarted", PATIENT), before + 1);
  });

  await t.step("a member of another cluster of the same name is not added", async () => {
    const stranger = await cluster.startNode();
    const founders = [stranger.name, node.name, d];
    await stranger.start(ledger(pathOf("stranger"), founders, { electionTimeout: 600_000 }));
    await assert.rejects(client.addMember(stranger.name, PATIENT), { code: "unreachable" });
    assert.equal((await client.status(stranger.name, PATIENT)).term, 0);
    await until(() => cluster.logs.some((line) => line.includes("founded with other")));
    await stranger.close();
  });

  await t.step("a new member gets a snapshot of several megabytes", async () => {
    for (let i = 0; i < 3; i++) await client.command("x".repeat(1 << 20), PATIENT);
    await Promise.all(Array.from({ length: 60 }, () => client.command("pad", PATIENT)));
    await nodes.get(d)!.start(ledger(pathOf(d), "join", tuning));
    assert.equal((await client.status(d, PATIENT)).role, "outsider");
    // On a busy machine, connecting can take longer than a leader waits.
    await until(() =>
      client.addMember(d, PATIENT).then(() => true, ({ code }) => assert.equal(code, "unreachable"))
    );
    await until(async () => (await client.status(d, PATIENT)).members.includes(d));
    assert.equal(await connect(d).query("count", PATIENT), await count());
    await stopServer(nodes.get(d)!, "ledger");
    assert.ok(Deno.statSync(pathOf(d)).size > 3 << 20);
    await nodes.get(d)!.start(ledger(pathOf(d), "join", tuning));
    assert.ok((await client.status(d, PATIENT)).snapshot > 600);
  });

  await t.step("the leader is removed, and the rest go on without it", async () => {
    const before = await count();
    const leader = await leaderOf(client, [a, b, c, d]);
    await client.removeMember(leader, PATIENT);
    await nodes.get(leader)!.close();
    const rest = [a, b, c, d].filter((name) => name !== leader);
    assert.equal(await client.command("three again", PATIENT), before + 1);
    const status = await client.status(await leaderOf(client, rest), PATIENT);
    assert.deepEqual(status.members.sort(), rest.sort());
  });

  await t.step("with no majority, a request times out or is aborted", async () => {
    const [last, ...others] =
      (await client.status(await leaderOf(client, [a, b, c, d]), PATIENT)).members;
    for (const name of others) await nodes.get(name)!.close();
    await assert.rejects(client.command("lost", { timeout: 100 }), { code: "timeout" });
    await assert.rejects(client.query("count", { timeout: 100 }), /no answer in 100 ms/);
    const crowded = connect(last);
    const stop = new AbortController();
    const { signal } = stop;
    const waits = Array.from({ length: 300 }, () => crowded.command("x", { ...PATIENT, signal }));
    await assert.rejects(crowded.command("queued", { timeout: 10 }), /never sent/);
    stop.abort(new Error("enough"));
    await Promise.all(waits.map((wait) => assert.rejects(wait, /enough/)));
  });

  await t.step("a member that cannot start says why", async () => {
    const path = pathOf("other");
    await assert.rejects(node.start(ledger(path, members)), /is not in members; .* use .*join/);
    assert.throws(() => Deno.statSync(path), Deno.errors.NotFound);
    await assert.rejects(node.start(ledger(path, "join", { init: () => 1 })), /SchemaError/);
    await assert.rejects(node.start(ledger(`${path}/a.db`, "join")), /Cannot open .*other/);
  });
});

Deno.test("a state that stops fitting its schema costs snapshots, not the cluster", async () => {
  using folder = temporaryFolder();
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  const nodes = [cluster.node, await cluster.startNode(), await cluster.startNode()];
  const members = nodes.map(({ name }) => name);
  for (const node of nodes) {
    await node.start(raftMember({
      name: "cell",
      path: `${folder.path}/${node.name}`,
      members,
      schemas: { state: s.integer, command: s.number },
      init: () => 0,
      apply: (value, context) => value < 0 ? Promise.reject(value) : context.state = value,
      query: (_, { state }) => state,
      snapshotEvery: 1,
      electionTimeout: 100,
    }));
  }
  const client = raftClient(cluster.node, { name: "cell", members });
  await client.command(0.5, PATIENT);
  await until(() => cluster.logs.some((line) => /^error: .* keeps its log/.test(line)));
  await assert.rejects(client.command(-1, PATIENT), /must be synchronous/);
  assert.equal(await client.query(null, PATIENT), 0.5);
});

Deno.test("a client replaces a session that was dropped, unless its command is in doubt", async () => {
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  const { node } = cluster;
  const expired = "{error,session_expired}";
  const replies = ["{ok,1}", expired, "{ok,2}", "{ok,done}", "{error,in_doubt}", expired];
  const requests: string[] = [];
  const handleCall = (request: Term) => {
    requests.push(formatTerm(request));
    return parseTerm(replies.shift()!);
  };
  await node.start(genServer({ handleCall }), { name: "script" });
  const client = raftClient(node, { name: "script", members: [node.name] });
  assert.equal(await client.command(10, PATIENT), atom("done"));
  await assert.rejects(client.command(20, PATIENT), { code: "session_expired" });
  assert.deepEqual(requests, [
    "open_session",
    "{command,1,1,10}",
    "open_session",
    "{command,2,2,10}",
    "{command,2,3,20}",
    "{command,2,3,20}",
  ]);
});
