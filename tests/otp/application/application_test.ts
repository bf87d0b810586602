import assert from "node:assert/strict";
import {
  application,
  atom,
  formatTerm,
  genServer,
  runningApplications,
  startApplication,
  stopApplication,
  supervisor,
} from "../../../mod.ts";
import { run, startCluster } from "../../support/cluster.ts";

const names = (node) => runningApplications(node).map(({ name }) => name);

function traced(events: string[], name: string, more = {}) {
  const start = genServer({
    init: ({ self }) => self.trapExit(),
    terminate: () => events.push(`terminate ${name}`),
  });
  return application({
    name,
    start: () => (events.push(`start ${name}`), supervisor({ children: [{ id: "w", start }] })),
    prepareStop: () => events.push(`prepare ${name}`),
    stop: () => events.push(`stop ${name}`),
    ...more,
  });
}

const stops = (name: string) => [`prepare ${name}`, `terminate ${name}`, `stop ${name}`];

Deno.test("applications", async (t) => {
  await using cluster = await startCluster({ connections: "inline" });

  await t.step("dependencies start first and once, and stop last", async () => {
    const [node, events] = [await cluster.startNode(), []];
    const dependencies = [traced(events, "db")];
    const web = traced(events, "web", { dependencies, env: { a: 1, b: 2 }, supervisorName: "w" });
    const started = await Promise.all([
      startApplication(node, web, { env: { b: 3 }, type: "permanent" }),
      startApplication(node, traced(events, "jobs", { dependencies })),
    ]);
    assert.deepEqual(started.flat().sort(), ["db", "jobs", "web"]);
    assert.deepEqual(await startApplication(node, web), []);
    await stopApplication(node, "jobs");
    await assert.rejects(stopApplication(node, "jobs"), /jobs: it is not running/);
    const [{ env, supervisor }] = runningApplications(node);
    assert.deepEqual([env, supervisor], [{ a: 1, b: 3 }, node.whereis("w")]);
    await node.close();
    assert.equal(events[0], "start db");
    assert.deepEqual(events.slice(3), ["jobs", "web", "db"].flatMap(stops));
    assert.deepEqual([names(node), Deno.exitCode], [[], 0]);
  });

  await t.step("a failed start stops what it had started, and nothing else", async () => {
    const [{ node }, events] = [cluster, []];
    const dependencies = [traced(events, "old"), traced(events, "new")];
    await startApplication(node, dependencies[0]);
    const bad = application({
      name: "bad",
      dependencies,
      start: ({ self }) => self.exit(atom("no")),
    });
    await assert.rejects(startApplication(node, bad), (error) => {
      assert.equal(error.message, "Cannot start the application bad: it exited with no");
      return formatTerm(error.reason) === "{bad,no}";
    });
    assert.deepEqual(events, ["start old", "start new", ...stops("new")]);
    assert.deepEqual(names(node), ["old"]);
    await assert.rejects(startApplication(node, bad, { env: { x: 1 } }), /Unknown option "x"/);
    assert.throws(() => application({ name: "x" }), /start of an application/);
    assert.throws(() => traced([], "x", { dependencies: ["db"] }), /dependencies of/);
  });

  await t.step("callbacks run in OTP's order, on a stop and when the tree ends", async () => {
    await cluster.beam.load(`
      -module(app). -export([run/1, start/2, prep_stop/1, stop/1]).
      run(How) ->
        register(witness, self()),
        application:load({application, app, [{mod, {app, []}}]}),
        ok = application:start(app),
        case How of stop -> application:stop(app); crash -> top ! crash end,
        Events = [receive E when is_atom(E) -> E end || _ <- [1, 2, 3]],
        unregister(witness),
        Events.
      start(_, _) ->
        Master = self(),
        Pid = spawn_link(fun() ->
          process_flag(trap_exit, true), Master ! ready,
          receive _ -> witness ! top_ends, exit(shutdown) end
        end),
        register(top, Pid),
        receive ready -> {ok, Pid} end.
      prep_stop(State) -> witness ! prepare, State.
      stop(_) -> witness ! stop.`);
    for (const how of ["stop", "crash"]) {
      const [{ node }, events, done] = [cluster, [] as string[], Promise.withResolvers<void>()];
      const top = async (self) => {
        self.trapExit();
        await self.receive();
        events.push("top_ends");
        self.exit(atom("shutdown"));
      };
      const app = application({
        name: how,
        supervisorName: "top",
        start: () => top,
        prepareStop: () => events.push("prepare"),
        stop: () => (events.push("stop"), done.resolve()),
      });
      await startApplication(node, app);
      if (how === "stop") await stopApplication(node, app);
      else node.send("top", 0);
      await done.promise;
      assert.equal(`[${events}]`, await cluster.beam.eval(`app:run(${how}).`));
    }
  });

  for (
    const [type, reason, closes] of [
      ["permanent", "normal", true],
      ["transient", "shutdown", true],
      ["transient", "normal", false],
      ["temporary", "boom", false],
    ] as const
  ) {
    await t.step(
      `${type}, ending with ${reason}, ${closes ? "closes" : "spares"} the node`,
      async () => {
        const [node, events] = [await cluster.startNode(), []];
        await startApplication(node, traced(events, "other"));
        const start = () => async (self) => self.exit(await self.receive());
        await startApplication(node, application({ name: "app", start }), { type });
        const [{ master, supervisor }] = runningApplications(node);
        const ended = run(node, (self) => {
          self.monitor(master);
          self.send(supervisor, atom(reason));
          return self.receive();
        });
        await (closes ? Promise.allSettled([ended, node.closed]) : ended);
        const { exitCode } = Deno;
        Deno.exitCode = 0;
        assert.deepEqual(
          [exitCode, names(node), events.slice(1)],
          closes ? [1, [], stops("other")] : [0, ["other"], []],
        );
        assert.ok(cluster.logs.at(-1)!.includes(`app (${type}) exited with ${reason}`));
      },
    );
  }
});

Deno.test("SIGTERM stops applications in order, and is left alone once none runs", async () => {
  async function outcome(rest: string) {
    const code = `
      import * as b from "${new URL("../../../mod.ts", import.meta.url)}";
      const node = await b.startNode({
        name: "a@127.0.0.1", cookie: "c", listen: false, epmd: false, connections: "inline",
      });
      const app = (name, dependencies) => b.application({
        name, dependencies, start: () => b.supervisor({}), stop: () => console.log(name),
      });
      await b.startApplication(node, app("web", [app("db", [])]), { type: "permanent" });
      ${rest}`;
    const { code: status, signal, stdout } = await new Deno.Command(Deno.execPath(), {
      args: ["eval", code],
      stderr: "inherit",
      signal: AbortSignal.timeout(30_000),
    }).output();
    return [signal ?? status, new TextDecoder().decode(stdout)];
  }
  const term = `Deno.kill(Deno.pid, "SIGTERM");`;
  const stop = `for (const name of ["web", "db"]) await b.stopApplication(node, name);`;
  const late = `setTimeout(() => Deno.exit(9), 10_000);`;
  assert.deepEqual(
    await Promise.all([term, stop + term + late, "await node.close()"].map(outcome)),
    [
      [0, "web\ndb\n"],
      ["SIGTERM", "web\ndb\n"],
      [0, "web\ndb\n"],
    ],
  );
});
