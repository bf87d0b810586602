import assert from "node:assert/strict";
import {
  application,
  atom,
  formatTerm,
  genServer,
  startApplication,
  supervisor,
  supervisorClient,
} from "../../../mod.ts";
import { startElixir } from "../../support/beam.ts";
import { run, startCluster } from "../../support/cluster.ts";
import { rounds, SEED } from "../../support/soak.ts";
import { slowToStop, tree, worker } from "./group.ts";
import { exposeScript, SCRIPT } from "./script.ts";

const GROUP = new URL("./group.ts", import.meta.url);
const because = (wanted: RegExp) => (error) => wanted.test(formatTerm(error.reason));

Deno.test("supervisor", async (t) => {
  await using cluster = await startCluster({ connections: "inline" });
  const { node, beam, logs } = cluster;
  const at = (name: string) => `{${name}, '${node.name}'}`;
  await beam.load(SCRIPT);
  exposeScript(node);

  for (const strategy of ["one_for_one", "one_for_all", "rest_for_one", "simple_one_for_one"]) {
    await t.step(`${strategy} gives the events of OTP's own, in random scenarios`, async () => {
      let steps = 0;
      for (const round of rounds(15, 0.2)) {
        const seed = SEED + round;
        const result = await beam.eval(`script:compare('${node.name}', ${strategy}, ${seed}).`);
        assert.match(result, /^\{same,\d+\}$/, `Seed ${seed}: ${result}`);
        steps += Number(result.match(/\d+/)![0]);
      }
      assert.ok(steps > 200, `The scenarios ended early, after ${steps} steps in all`);
    });
  }

  await t.step("children are added and removed from TypeScript", async () => {
    await node.start(supervisor({}), { name: "top" });
    const top = supervisorClient(node, "top");
    const pid = await top.startChild({ id: "a", name: "added", start: worker() });
    assert.deepEqual(node.whereis("added"), pid);
    await top.startChild({ id: "nil", start: supervisor({}) });
    await assert.rejects(top.startChild({ id: "a", start: worker() }), because(/already_started/));
    await assert.rejects(top.startChild({ id: "b", start: 1 }), /must be a behaviour/);
    await assert.rejects(top.startChild([1]), because(/invalid_child_spec/));
    await assert.rejects(top.deleteChild("a"), /Cannot delete the child a: running/);
    await top.terminateChild("a");
    await assert.rejects(top.startChild({ id: "a", start: worker() }), because(/already_present/));
    assert.deepEqual(await top.countChildren(), {
      specs: 2,
      active: 1,
      supervisors: 1,
      workers: 1,
    });
    await top.terminateChild("nil");
    await top.deleteChild("nil");
    const again = await top.restartChild("a");
    assert.deepEqual(await top.whichChildren(), [
      { id: atom("a"), pid: again, restarting: false, type: "worker" },
    ]);
  });

  await t.step("Erlang can inspect it, and bad requests leave it running", async () => {
    const top = at("top");
    for (
      const [code, wanted] of [
        [`gen_server:call(${top}, {which_child, a})`, /^\{ok,\{a,<.*>,worker,\[\]\}\}$/],
        [`gen_server:call(${top}, {which_child, z})`, /^\{error,not_found\}$/],
        [`supervisor:start_child(${top}, #{id => z, start => {m, f, []}})`, /^\{error,\{notsup,/],
        [`gen_server:call(${top}, nonsense)`, /^\{error,\{unknown_call,nonsense\}\}$/],
        [
          `gen_server:cast(${top}, x), ${top} ! y, sys:get_state(${top})`,
          /strategy => one_for_one/,
        ],
      ] as const
    ) assert.match(await beam.eval(`${code}.`), wanted);
    assert.match(logs.at(-1)!, /unexpected message: y/);
  });

  await t.step("Elixir's Supervisor and DynamicSupervisor work on it", async () => {
    const make = (n) => genServer({ handleCall: () => n });
    await node.start(supervisor({ strategy: "simple_one_for_one", child: { make } }), {
      name: "many",
    });
    const pid = await supervisorClient(node, "many").startChild([7]);
    assert.equal(await node.call(pid!, 0), 7);
    await using elixir = await startElixir({ epmdPort: cluster.epmd.port });
    const result = await elixir.eval(`
      [top, many] = for name <- [:top, :many], do: {name, :"${node.name}"}
      [{:a, _, :worker, []}] = Supervisor.which_children(top)
      :ok = Supervisor.terminate_child(top, :a)
      {:ok, _} = Supervisor.restart_child(top, :a)
      [{:undefined, pid, :worker, []}] = DynamicSupervisor.which_children(many)
      :ok = DynamicSupervisor.terminate_child(many, pid)
      :ok = DynamicSupervisor.terminate_child(many, pid)
      {Supervisor.count_children(top).active, DynamicSupervisor.count_children(many).active,
       Supervisor.stop(top)}`);
    assert.equal(result, "{1, 0, :ok}");
    assert.equal(node.whereis("added"), undefined);
  });

  await t.step("the client works on a BEAM's supervisor", async () => {
    const kernel = supervisorClient(node, { name: "kernel_sup", node: beam.name });
    assert.equal((await kernel.whichChildren()).length, (await kernel.countChildren()).specs);
    await assert.rejects(kernel.restartChild("code_server"), because(/^running$/));
  });

  await t.step("a child whose group has died runs again in a new worker", async () => {
    await using group = await node.startGroup(GROUP);
    const children = [{ id: "w", name: "w", start: group.behaviour("worker") }];
    const top = supervisorClient(node, await node.start(supervisor({ children })));
    const first = node.whereis("w");
    await run(node, async (self) => {
      self.monitor("w");
      self.cast("w", 0);
      await self.receive();
    });
    const [{ pid }] = await top.whichChildren();
    assert.notDeepEqual(pid, first);
    assert.equal(await node.call("w", 5), 5);
    const inner = supervisorClient(node, await node.start(group.behaviour("tree", 0)));
    await assert.rejects(inner.startChild({ id: "x", start: worker() }), /another isolate/);
  });
});

Deno.test("bad options are refused by name", () => {
  const child = (more) => ({ children: [{ id: "a", start: worker(), ...more }] });
  for (
    const [options, wanted] of [
      [{ strategy: "all" }, /strategy must be one of/],
      [{ maxRestarts: 1 }, /Unknown option "maxRestarts"/],
      [{ intensity: -1 }, /intensity must/],
      [{ strategy: "simple_one_for_one", autoShutdown: "any_significant" }, /use autoShutdown/],
      [{ period: 0 }, /period must/],
      [{ strategy: "simple_one_for_one", children: [] }, /Unknown option "children"/],
      [{ strategy: "simple_one_for_one", child: {} }, /make of the child/],
      [{ children: [...child({}).children, ...child({}).children] }, /two children with the id a/],
      [child({ restart: "always" }), /restart of the child a/],
      [child({ shutdown: -1 }), /shutdown of the child a/],
      [child({ significant: true }), /significant: it is permanent/],
    ]
  ) assert.throws(() => supervisor(options), wanted);
});

Deno.test("a closing node waits over 5 s for a tree, but not for a worker", async () => {
  const starts = [
    (node) => node.start(tree(5300)),
    async (node) => node.start((await node.startGroup(GROUP)).behaviour("tree", 5300)),
    (node) => startApplication(node, application({ name: "slow", start: () => tree(5300) })),
    (node) => node.start(slowToStop(60_000, "witness")),
  ];
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  const heard = await Promise.all(starts.map(async (start) => {
    const node = await cluster.startNode();
    const reasons: string[] = [];
    const witness = genServer({ handleCall: (reason) => reasons.push(formatTerm(reason)) });
    await node.start(witness, { name: "witness" });
    await start(node);
    await node.close();
    return reasons;
  }));
  assert.deepEqual(heard, [["shutdown"], ["shutdown"], ["shutdown"], []]);
});
