import assert from "node:assert/strict";
import { type Atom, atom, compare, type Pid } from "../../../mod.ts";
import { globalClient } from "../../../src/cluster/global/client.ts";
import { unregistered } from "../../connection/helpers.ts";
import { COOKIE, startCluster } from "../../support/cluster.ts";
import { eventually, idle, KEEPER } from "./helpers.ts";

const MEMBER = new URL("./member.ts", import.meta.url).pathname;
const full = (alive: string) => `${alive}@127.0.0.1`;

Deno.test("a node that joins, leaves or loses one link never splits the BEAMs", async () => {
  await using cluster = await startCluster();
  const [a, b] = [cluster.beam, await cluster.startBeam()];
  await a.eval(`pong = net_adm:ping('${b.name}'), global:sync(), monitor_node('${b.name}', true)`);
  for (const [i, how] of ["close", "disconnect", "be disconnected", "close at once"].entries()) {
    // The greatest name is where all locks are set first.
    await using node = await cluster.startNode({ name: full("az"[i % 2] + i), hidden: false });
    await node.connect(a.name);
    if (how !== "close at once") {
      await globalClient(node).sync();
      assert(await globalClient(node).registerName("guest", node.spawn(idle)));
      assert.equal(await b.eval("global:sync(), length(nodes())"), "2");
    }
    if (how === "disconnect") await node.disconnect(a.name);
    else if (how === "be disconnected") await b.eval(`disconnect_node('${node.name}')`);
    else await node.close();
    for (const [beam, other] of [[a, b], [b, a]]) {
      const view = "{nodes(), global:registered_names()}";
      await eventually(() => beam.eval(view), `{['${other.name}'],[]}`);
      assert.equal(await beam.eval("global:sync(), global:trans({x, y}, fun() -> ok end)"), "ok");
    }
  }
  assert.equal(await a.eval("receive {nodedown, _} -> split after 0 -> whole end"), "whole");
});

Deno.test("two BEAMs and two nodes agree on names and pg members as each is killed and restarted", async () => {
  await using cluster = await startCluster({ beam: false });
  await using stack = new AsyncDisposableStack();
  const { node: judge } = cluster;
  const running = new Map<string, () => Promise<unknown>>();

  async function start(alive: string) {
    const seed = [...running.keys()].at(-1);
    if (alive.endsWith("beam")) {
      const beam = await cluster.startBeam({ name: alive });
      running.set(alive, () => beam.kill());
      await beam.eval(`pg:start(pg), Pid = ${KEEPER}, pg:join(all, Pid),
        ${seed ? `pong = net_adm:ping('${full(seed)}'),` : ""}
        ok = global:sync(), yes = global:register_name(${alive}, Pid)`);
      return;
    }
    const args = [MEMBER, alive, String(cluster.epmd.port), COOKIE, full(seed!)];
    const child = new Deno.Command(Deno.execPath(), {
      args: ["run", "-A", "--no-check", ...args],
      stdin: "piped",
      stdout: "piped",
    }).spawn();
    let ended: Promise<unknown> | undefined;
    const kill = () =>
      ended ??= (child.kill("SIGKILL"), Promise.all([child.status, child.stdin.close()]));
    stack.defer(async () => void await kill());
    running.set(alive, kill);
    const output = child.stdout.getReader();
    const { value } = await output.read();
    await output.cancel();
    assert.equal(new TextDecoder().decode(value), "ready\n");
  }

  async function viewOf(alive: string) {
    const ask = async <T>(module: string, fun: string, ...args: unknown[]) =>
      await judge.rpc(full(alive), module, fun, args, { timeout: 20_000 }) as T;
    await ask("global", "sync");
    const names = (await ask<Atom[]>("global", "registered_names")).sort(compare);
    const members = await ask<Pid[]>("pg", "get_members", atom("all"));
    return {
      nodes: [atom(full(alive)), ...await ask<Atom[]>("erlang", "nodes")].sort(compare),
      names,
      pids: await Promise.all(names.map((name) => ask<Pid>("global", "whereis_name", name))),
      members: members.sort((p, q) => compare(p.node, q.node)),
    };
  }

  async function agree() {
    const alives = [...running.keys()].sort();
    const own = (alive: string) => judge.rpc(full(alive), "global", "whereis_name", [atom(alive)]);
    const pids = await Promise.all(alives.map(own));
    const nodes = alives.map((alive) => atom(full(alive)));
    assert.deepEqual(pids.map((pid) => (pid as Pid).node), nodes);
    const wanted = { nodes, names: alives.map((alive) => atom(alive)), pids, members: pids };
    for (const alive of alives) await eventually(() => viewOf(alive), wanted);
  }

  const all = ["a_beam", "b_js", "c_beam", "d_js"];
  for (const alive of all) await start(alive);
  await agree();
  for (const alive of ["d_js", "a_beam", "b_js", "c_beam"]) {
    await running.get(alive)!();
    running.delete(alive);
    await agree();
    await unregistered(cluster.epmd, alive);
    await start(alive);
    await agree();
  }
});

Deno.test("nodes that join at the same moment, through different BEAMs, lose no name", async () => {
  await using cluster = await startCluster({ beam: false });
  const beams = await Promise.all(["b", "y"].map((name) => cluster.startBeam({ name })));
  await beams[0].eval(`pong = net_adm:ping('${beams[1].name}'), global:sync()`);
  const alives = ["a", "m", "n", "z"];
  const nodes = [];
  for (const alive of alives) {
    const node = await cluster.startNode({ name: full(alive), hidden: false });
    await globalClient(node).registerName(alive, node.spawn(idle));
    nodes.push(node);
  }
  await Promise.all(nodes.map((node, i) => node.connect(beams[i % 2].name)));
  for (const node of nodes) {
    await eventually(() => node.nodes().length, 5);
    await globalClient(node).sync();
    const names = async () => (await globalClient(node).registeredNames()).sort(compare);
    await eventually(names, alives.map((alive) => atom(alive)));
  }
  for (const beam of beams) {
    const view = "global:sync(), {length(nodes()), lists:sort(global:registered_names())}";
    assert.equal(await beam.eval(view), "{5,[a,m,n,z]}");
  }
});

Deno.test("a node joins the mesh while its queue to the member is full", async () => {
  const options = { hidden: false, limits: { queuedBytes: 1024 * 1024 } };
  await using cluster = await startCluster({ node: options });
  const { node, beam } = cluster;
  await beam.eval("global:register_name(early, self())");
  node.send({ name: "nobody", node: beam.name }, new Uint8Array(30_000_000));
  await node.connect(beam.name);
  await globalClient(node).sync({ timeout: 20_000 });
  assert.deepEqual(await globalClient(node).registeredNames(), [atom("early")]);
  assert.deepEqual(cluster.logs, []);
});
