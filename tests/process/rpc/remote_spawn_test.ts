import assert from "node:assert/strict";
import { atom, formatTerm, tuple } from "../../../mod.ts";
import { relay, start_link } from "../../fixtures/spawned.ts";
import { startElixir } from "../../support/beam.ts";
import { run, startCluster } from "../../support/cluster.ts";

const FIXTURE = new URL("../../fixtures/spawned.ts", import.meta.url);
const [DOWN, EXIT, PROCESS] = ["DOWN", "EXIT", "process"].map((name) => atom(name));

Deno.test("remote spawn", async (t) => {
  await using cluster = await startCluster();
  const { node, beam } = cluster;
  await using elixir = await startElixir({ epmdPort: cluster.epmd.port });
  const group = await node.startGroup(FIXTURE);
  node.expose("main", { relay, start_link });
  await group.expose("group", ["relay", "start_link"]);
  await beam.eval(`Node = '${node.name}', process_flag(trap_exit, true)`);

  for (const module of ["main", "group"]) {
    await t.step(`a BEAM spawns in ${module} with a link and a monitor`, async () => {
      const result = await beam.eval(`(fun() ->
        {Pid, Ref} = spawn_opt(Node, ${module}, relay, [self()], [link, monitor]),
        Node = node(Pid), Pid ! hello, Pid ! bye,
        [receive {Pid, M} -> M end, receive {'DOWN', Ref, _, Pid, R} -> R end,
         receive {'EXIT', Pid, E} -> E end]
      end)()`);
      assert.equal(result, "[hello,bye,bye]");
    });

    await t.step(`an Elixir supervisor owns a child in ${module}, and restarts it`, async () => {
      const result = await elixir.eval(`
        node = :"${node.name}"
        spec = &%{id: :counter, start: {:erpc, :call, [node, :${module}, :start_link, [&1, self()]]}}
        {:ok, top} = Supervisor.start_link([], strategy: :one_for_one)
        {:error, {refused, _}} = Supervisor.start_child(top, spec.(-1))
        {:ok, first} = Supervisor.start_child(top, spec.(5))
        # Later releases of OTP do not add the child to this error.
        {:error, twin} = Supervisor.start_child(top, %{spec.(5) | id: :twin})
        {:already_started, ^first} = with {{_, _} = reason, _child} <- twin, do: reason
        counts = for _ <- 1..2, do: GenServer.call({:counter, node}, :next)
        catch_exit = fn f -> try do f.() catch :exit, _ -> :exited end end
        :exited = catch_exit.(fn -> GenServer.call(first, :crash) end)
        second = Stream.repeatedly(fn -> Supervisor.which_children(top) end)
          |> Enum.find_value(fn [{_, pid, _, _}] -> is_pid(pid) and pid != first and pid end)
        again = GenServer.call(second, :next)
        Supervisor.stop(top)
        {refused, counts, again, receive do {:terminated, why} -> why end}`);
      assert.equal(result, "{:negative, [5, 6], 5, :shutdown}");
    });
  }

  await t.step("a BEAM can spawn nothing that was not exposed", async () => {
    for (const what of ["main, keeper, [a, b]", "erlang, halt, []", "fun() -> ok end"]) {
      const exit = `(fun({_, Ref}) -> receive {'DOWN', Ref, _, _, {R, _}} -> R end end)`;
      assert.equal(await beam.eval(`${exit}(spawn_monitor(Node, ${what}))`), "undef");
    }
  });

  await t.step("a process spawns on a BEAM, and misses no exit", () =>
    run(node, async (self) => {
      self.trapExit();
      const both = { link: true, monitor: true };
      const { pid, monitor } = await self.spawnOn(
        beam.name,
        "erlang",
        "exit",
        [atom("soon")],
        both,
      );
      assert.equal(pid.node, atom(beam.name));
      const signals = [await self.receive(), await self.receive()];
      assert.deepEqual(
        signals.map((each) => formatTerm(each)).sort(),
        [tuple(DOWN, monitor, PROCESS, pid, atom("soon")), tuple(EXIT, pid, atom("soon"))].map((
          each,
        ) => formatTerm(each)),
      );
      const plain = await self.spawnOn(beam.name, "erlang", "send", [self.pid, 7]);
      assert.equal(plain.monitor, undefined);
      assert.equal(await self.receive(), 7);
      const local = await self.spawnOn(node.name, "group", "relay", [self.pid]);
      self.send(local.pid, 8);
      assert.deepEqual(await self.receive(), tuple(local.pid, 8));
      await assert.rejects(self.spawnOn("nobody@127.0.0.1", "a", "b"), {
        reason: atom("noconnection"),
      });
      assert.equal(await self.receive({ timeout: 0 }), undefined);
    }));

  await t.step(
    "what a group spawned with a link dies with the group's worker",
    () =>
      run(node, async (self) => {
        await self.start(group.behaviour("keeper", atom(beam.name), self.pid));
        const pid = await self.receive();
        const ref = self.monitor(pid);
        await self.rpc(beam.name, "erlang", "node");
        await group.kill();
        assert.deepEqual(await self.receive(), tuple(DOWN, ref, PROCESS, pid, atom("killed")));
      }),
  );
});
